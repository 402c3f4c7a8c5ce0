"""Small made-up assessments, worked out fish by fish here and written in each importer's format."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

YEARS = range(2001, 2013)
AGES = 6
MATURITY = np.array([0, 0.2, 0.7, 1, 1, 1])
SELECTIVITY = np.array([[0.1, 0.5, 0.9, 1, 1, 1], [0.6, 1, 0.5, 0.2, 0.1, 0.05]])  # [fleet, age]
SURVEY = np.array([0.2, 1, 0.8, 0.4, 0.3, 0.1])
SURVEY_TIME = 0.25
R0, STEEPNESS = 1000.0, 0.7


@dataclass
class Truth:
    """Arrays are [year, season, sex, age]. Rates are per year."""

    numbers: np.ndarray
    m: np.ndarray
    f: np.ndarray  # [fleet, ...]
    weight: np.ndarray
    catch: np.ndarray  # [fleet, ...], in numbers
    ssb: np.ndarray  # [year]
    b0: float
    season: int
    time: float

    @property
    def z(self):
        return self.m + self.f.sum(axis=0)

    @property
    def landings(self):
        """[fleet, year, season]"""
        return (self.catch * self.weight).sum(axis=(3, 4))

    @property
    def surveyed(self):
        """Biomass [year] that the survey sees, in the first season."""
        return (self.numbers * np.exp(-SURVEY_TIME * self.z) * SURVEY * self.weight)[:, 0].sum(axis=(1, 2))


def truth(time=0.0, seasons=1, sexes=1, steady_m=None) -> Truth:
    """A stock whose females spawn at `time` of the year, with M, weight and F that change from year to year."""
    random = np.random.default_rng(1)
    shape, step = (len(YEARS), seasons, sexes, AGES), 1 / seasons
    year, season, sex, age = np.indices(shape)
    m = 0.25 + 0.01 * year + 0.1 * sex + 0.2 / (1 + age) if steady_m is None else np.full(shape, steady_m)
    weight = (1 + 0.02 * year) * (1 - 0.2 * sex) * (1 - np.exp(-0.4 * (age + 1 + season * step))) ** 3
    f = random.uniform(0.05, 0.5, (2, len(YEARS), seasons, 1, 1)) * SELECTIVITY[:, None, None, None] * (1 + 0.3 * sex)
    z, spawning_season = m + f.sum(axis=0), min(int(time * seasons), seasons - 1)
    numbers, alive = np.empty(shape), R0 / sexes * np.exp(-0.5 * np.arange(AGES)) * np.ones((sexes, 1))
    for y in range(len(YEARS)):
        for s in range(seasons):
            numbers[y, s] = alive
            alive = alive * np.exp(-z[y, s] * step)
        recruits = np.full(sexes, R0 / sexes * math.exp(0.4 * random.normal()))
        alive = np.column_stack([recruits, alive[:, :-2], alive[:, -2:].sum(axis=1)])
    spawners = numbers * np.exp(-z * (time - spawning_season * step)) * MATURITY * weight
    unfished, b0 = R0 / sexes, 0.0
    for a in (min(each, AGES - 1) for each in range(300)):
        b0 += unfished * math.exp(-time * m[0, 0, 0, a]) * MATURITY[a] * weight[0, spawning_season, 0, a]
        unfished *= math.exp(-m[0, 0, 0, a])
    catch = f / z * numbers * (1 - np.exp(-z * step))
    return Truth(numbers, m, f, weight, catch, spawners[:, spawning_season, 0].sum(axis=1), b0, spawning_season, time)


def words(values) -> str:
    return " ".join(value if isinstance(value, str) else f"{value:.6g}" for value in values)


def _write(path: Path, lines) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(line if isinstance(line, str) else words(line) for line in lines) + "\n")
    return path


def edit(path: Path, old: str, new: str) -> Path:
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    return path


def write_iscam(folder: Path, true: Truth, old_layout=False) -> Path:
    """Ages 1-6. Gears 1 and 2 fish, and gear 3 makes the second of two indices. The first is of SSB."""
    numbers, m, weight = (each[:, 0, 0] for each in (true.numbers, true.m, true.weight))
    years, selectivity = list(YEARS), [*SELECTIVITY, SURVEY]
    mean_m, fecundity = m.mean(axis=0), weight * MATURITY
    survival = np.exp(-np.cumsum([0, *mean_m[:-1]]) - true.time * mean_m) / [*[1] * 5, 1 - math.exp(-mean_m[-1])]
    fitted = [0.5 * true.ssb, 2 * true.surveyed]
    observed = [index * np.exp(0.2 * (-1) ** np.arange(len(years))) for index in fitted]
    landings = np.vstack([true.landings[:, :, 0], np.zeros(len(years))])
    labels = (lambda gear, year: [gear]) if old_layout else (lambda gear, year: [gear, 1, year])
    blocks = {
        "ro": [[R0]],
        "sbo": [[R0 * survival @ fecundity.mean(axis=0)]],
        "bo": [[1.0]],
        "steepness": [[STEEPNESS]],
        "tau": [[0.55]],
        "rectype": [[1]],
        "yr": [years],
        "age": [range(1, AGES + 1)],
        "log_sel": [[*labels(g + 1, year), *np.log(selectivity[g])] for g in range(3) for year in years],
        "ft": [*(true.f[gear, :, 0, 0].max(axis=1) for gear in range(2)), [0] * len(years)],
        "F": true.f.sum(axis=0)[:, 0, 0],
        "N": [*numbers, numbers[-1]],
        "sbt": [[*true.ssb, 1]],
    }
    if old_layout:
        blocks |= {"M_tot": m, "wt_obs": [*weight, weight[-1]], "fec": [*fecundity, fecundity[-1]], "mat": [MATURITY]}
        blocks |= {"ct": landings, "obs_ct": 1.05 * landings, "iyr": [years, years], "it": observed, "pit": fitted}
    else:
        blocks |= {"narea": [[1]], "ngroup": [[1]], "nsex": [[1]], "M": m, "ma": [MATURITY], "it_hat": fitted}
        blocks |= {
            "d3_wt_mat": [*fecundity, fecundity.mean(axis=0)],
            "d3_wt_avg": [[year, 1, 1, 1, *row] for year, row in zip(years, weight, strict=True)],
            "dCatchData": [[y, g + 1, 1, 1, 0, 1, 1.05 * landings[g, n]] for g in (0, 1) for n, y in enumerate(years)],
            "ct": [landings[:2].ravel()],
            "d3_survey_data": [
                [year, value, 3, 1, 1, 0, 1, time]
                for index, time in zip(observed, (true.time, SURVEY_TIME), strict=True)
                for year, value in zip(years, index, strict=True)
            ],
        }
    return _write(folder / "iscam.rep", ["stock.dat", *(line for name in blocks for line in (name, *blocks[name]))])


def write_ss3(folder: Path, true: Truth, old_version=False) -> Path:
    """Ages 0-5, fleets trawl and seine, and the survey acoustic."""
    _, seasons, sexes, _ = true.numbers.shape
    ages, sex = words(range(AGES)), "Gender" if old_version else "Sex"
    cells = [(n, year, s, x) for n, year in enumerate(YEARS) for s in range(seasons) for x in range(sexes)]
    names, kind = ("trawl", "seine", "acoustic"), [] if old_version else ["dead"]
    middle = true.numbers * np.exp(-true.z / seasons / 2)
    lines = [
        "#V3.24U" if old_version else "#V3.30.20.00;_safe",
        "X NUMBERS_AT_AGE",
        "DEFINITIONS",
        f"Season_Durations: {words([1 / seasons] * seasons)}",
        *(["fleet_names: trawl seine acoustic"] if old_version else ["N_areas: 1", "Fleet fleet_type Fleet_name"]),
        *([] if old_version else ([n + 1, 1 if n < 2 else 3, name] for n, name in enumerate(names))),
        "LIKELIHOOD 1.5",
        "PARAMETERS",
        "Num Label Value",
        *(
            [1, "SR_LN(R0)", math.log(R0)],
            [2, "SR_BH_steep", STEEPNESS],
            [3, "SR_sigmaR", 0.6],
            [4, "SR_autocorr", 0.3],
        ),
        "TIME_SERIES BioSmry_age:_1",
        "Area Yr Era Seas SpawnBio "
        + " ".join(f"{each}(B):_{n}" for n in (1, 2) for each in ("sel", "dead", "retain")),
        [1, YEARS[0] - 2, "VIRG", 1, true.b0, *[0] * 6],
        *(
            [1, year, "TIME", s + 1, true.ssb[n] if s == true.season else "_", *np.repeat(true.landings[:, n, s], 3)]
            for n, year, s, x in cells
            if x == 0
        ),
        "SPAWN_RECRUIT Function: 3",
        "year spawn_bio pred_recr" if old_version else "Yr SpawnBio pred_recr",
        *([year, true.ssb[n], true.numbers[n, 0, :, 0].sum()] for n, year in enumerate(YEARS)),
        "INDEX_2",
        f"Fleet Name Yr Seas {'Yr.S' if old_version else 'Time'} Vuln_bio Obs",
        *(
            [3, "acoustic", year, 1, year + SURVEY_TIME, value, 2 * value * math.exp(0.2 * (-1) ** year)]
            for year, value in zip(YEARS, true.surveyed, strict=True)
        ),
        "AGE_SELEX",
        f"Factor Fleet Yr Seas {sex} Morph Label {ages}",
    ]
    for n, year, s, x in cells:
        labels = [year, s + 1, x + 1, x + 1, "label"]
        lines += [["Fecund", "NA", *labels, *MATURITY * true.weight[n, s, x]]] * (x == 0 and s == true.season)
        lines += [["Asel2", 3, *labels, *SURVEY], *(["bodywt", f, *labels, *true.weight[n, s, x]] for f in (1, 2, 3))]
    lines += ["NUMBERS_AT_AGE", f"Area Bio_Pattern {sex} BirthSeas Platoon Morph Yr Seas Beg/Mid Era {ages}"]
    for n, year, s, x in cells:
        for when, numbers in (("B", true.numbers), ("M", middle)):
            lines.append([1, 1, x + 1, 1, 1, x + 1, year, s + 1, when, "TIME", *numbers[n, s, x]])
    lines += ["CATCH_AT_AGE", f"Area Fleet {sex} {'Type ' * len(kind)}Morph Yr Seas Era {ages}"]
    for n, year, s, x in cells:
        lines += [[1, f + 1, x + 1, *kind, x + 1, year, s + 1, "TIME", *true.catch[f, n, s, x]] for f in (0, 1)]
    lines += ["BIOLOGY 1 25 40", "MEAN_BODY_WT(Begin)", f"Morph Yr Seas {ages}"]
    lines += [[x + 1, year, s + 1, *true.weight[n, s, x]] for n, year, s, x in cells]
    return _write(folder / "Report.sso", lines)


def write_lowestoft(path: Path, code: int, values, years=YEARS, form=1) -> Path:
    rows = np.atleast_2d(values)
    return _write(path, ["A made-up stock", [1, code], [years[0], years[-1]], [0, AGES - 1], [form], *rows])


def write_ices(folder: Path, true: Truth) -> Path:
    """Ages 0-5, under SAM's names, with a survey of ages 1-3."""
    numbers, m, weight, z = (each[:, 0, 0] for each in (true.numbers, true.m, true.weight, true.z))
    for name, code, values in (
        ("cw", 3, weight),
        ("sw", 4, weight),
        ("nm", 5, m),
        ("cn", 2, true.catch.sum(0)[:, 0, 0]),
    ):
        write_lowestoft(folder / f"{name}.dat", code, values)
    write_lowestoft(folder / "mo.dat", 6, MATURITY, form=2)
    write_lowestoft(folder / "pf.dat", 7, true.time, form=3)
    write_lowestoft(folder / "pm.dat", 8, true.time, form=3)
    noise = np.exp(0.2 * (-1) ** np.arange(len(YEARS)))[:, None]
    index = (numbers * np.exp(-SURVEY_TIME * z) * SURVEY * noise)[:, 1:4]
    header = ["Surveys", [101], "Spring trawl", [YEARS[0], YEARS[-1]], [1, 1, 0.2, 0.3], [1, 3]]
    _write(folder / "survey.dat", [*header, *([10, *10 * row] for row in index)])
    for name, values in (("natage", numbers), ("fatage", z - m)):
        rows = [["Year", *range(AGES)], *([year, *row] for year, row in zip(YEARS, values, strict=True))]
        _write(folder / f"{name}.csv", [words(row).replace(" ", ",") for row in rows])
    return folder
