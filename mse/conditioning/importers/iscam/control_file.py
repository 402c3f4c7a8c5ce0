"""A reader for iSCAM's control (.ctl) file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mse.conditioning.importers.iscam.admb_file import END, AdmbFile
from mse.conditioning.importers.iscam.data_file import DataFile
from mse.config import real
from mse.errors import InputError, Place

UNIFORM, NORMAL, LOGNORMAL, BETA, GAMMA = range(5)
_LEADING = {
    "log_ro": real(least=-50, most=50),
    "steepness": real(above=0.2),
    "log_m": real(least=-10, most=3),
    "log_avgrec": real(),
    "log_recinit": real(),
    "rho": real(above=0, below=1),
    "vartheta": real(least=1e-3, most=1e6),
}


class Leading(NamedTuple):
    """A parameter's prior, as a mean and an SD.

    A fixed parameter has an SD of 0. A uniform prior is centred on the parameter's initial value.
    """

    mean: float
    sd: float
    uniform: bool = False
    peak: tuple[float, float] | None = None
    """For a beta prior with a peak, its mode and the SD of the normal density with the same curvature there."""


class IscamSelectivity(NamedTuple):
    place: Place
    kind: int
    middle: float
    spread: float
    phase: int
    """The estimation phase. A negative phase names the gear whose selectivity this gear mirrors."""
    blocks: int


class Catchability(NamedTuple):
    place: Place
    kind: int
    log_mean: float
    sd: float


@dataclass(frozen=True)
class ControlFile:
    path: Path
    leading: dict[str, Leading]
    likelihood: dict[int, int]
    """The type of likelihood for each gear with age samples."""
    pool_below: dict[int, float]
    """For each such gear, the share at or below which an age is pooled."""
    selectivity: dict[int, IscamSelectivity]
    catchability: list[Catchability]
    ricker: bool
    catch_sigma: float
    unfished: bool
    drift: float
    nodes: int
    spawning_time: float
    skipped_years: int


def find_control_file(data_path: Path) -> Path | None:
    """Find the .ctl file with the same name, ignoring case.

    If there is none, use the only .ctl file in the folder that does not share its name with another .dat file.
    """
    files = sorted(data_path.parent.iterdir())
    controls = [file for file in files if file.suffix.lower() == ".ctl"]
    for same in (str, str.casefold):
        if named := [file for file in controls if same(file.stem) == same(data_path.stem)]:
            return named[0]
    taken = {file.stem.casefold() for file in files if file.suffix.lower() == ".dat"}
    controls = [file for file in controls if file.stem.casefold() not in taken]
    if len(controls) > 1:
        raise InputError.at(data_path, f"several .ctl files are beside this one. Name its own {data_path.stem}.ctl.")
    return controls[0] if controls else None


def read_control_file(path: Path, data: DataFile) -> ControlFile:
    numbers = AdmbFile(path)
    if (count := numbers.whole("the number of leading parameters")) != len(_LEADING):
        raise InputError.at(numbers.place, f"there are {count} leading parameters, but only iSCAM's 7 are known.")
    leading = {name: _leading(numbers, name, limits) for name, limits in _LEADING.items()}

    gears = numbers.wholes(data.sample_tables, "a gear with age samples")
    kinds = numbers.wholes(data.sample_tables, "the likelihood of a gear's age samples")
    shares = numbers.several(data.sample_tables, "the least share of an age", real(least=0, most=0.5)).tolist()
    numbers.several(5 * data.sample_tables, "a control of the age samples")
    numbers.marker(-12345, "the mark after the controls of the age samples")
    # iSCAM takes these columns in the order of the data's tables, whatever gears they name.
    sampled = list(data.samples) if len(data.samples) == len(gears) else gears
    likelihood, pool_below = dict(zip(sampled, kinds, strict=True)), dict(zip(sampled, shares, strict=True))

    selectivity = _selectivities(numbers, data.gears)
    if (count := numbers.whole("the number of surveys")) != len(data.surveys):
        raise InputError.at(numbers.place, f"there are priors for {count} surveys, and {len(data.surveys)} surveys.")
    kinds, place = numbers.wholes(count, "the type of the prior on q", 0, 2), numbers.place
    means = numbers.several(count, "the prior mean of log q", real(least=-50, most=50))
    sds = numbers.several(count, "the prior SD of log q", real(least=0))
    catchability = [Catchability(place, *prior) for prior in zip(kinds, means, sds, strict=True)]

    _refuse_mean_weights(numbers)
    numbers.several(numbers.whole("the number of series of mean weight"), "the SD of a series of mean weight")
    numbers.number("control 1, verbose")
    ricker = numbers.whole("control 2, the recruitment model", 1, 2) == 2
    numbers.number("control 3, the SD of catch in the first phases")
    catch_sigma = numbers.number("control 4, the SD of catch", real(least=0))
    if (start := numbers.whole("control 5, the unfished start")) > 1:
        raise InputError.at(numbers.place, "a start in equilibrium with fishing (control 5) cannot be fitted.")
    if numbers.number("control 6, the maternal effect") != 1:
        raise InputError.at(numbers.place, "a maternal effect other than 1 (control 6) cannot be fitted.")
    numbers.several(3, "control 7, 8 or 9, the penalty on F")
    varies = numbers.number("control 10, the phase of deviations in M") > 0
    drift = numbers.number("control 11, the SD of deviations in M", real(least=0))
    nodes = numbers.whole("control 12, the number of nodes for M", 2 * varies)
    spawning_time = numbers.number("control 13, the mortality before spawning", real(least=0, most=1))
    skipped = numbers.whole("control 14, the prospective years", 0, len(data.years) - 2)
    numbers.number("control 15")
    if numbers.left > 1:
        _refuse_mean_weights(numbers)
    # Later controls, whose number depends on the version, concern only the reference points.
    numbers.several(numbers.left - 1, "a control")
    numbers.marker(END, "the mark at the end of the file")
    settings = ricker, catch_sigma, bool(start), drift * varies, nodes, spawning_time, skipped
    return ControlFile(path, leading, likelihood, pool_below, selectivity, catchability, *settings)


def _refuse_mean_weights(numbers: AdmbFile) -> None:
    if numbers.number("the switch for fitting mean weights"):
        raise InputError.at(numbers.place, "annual mean weights cannot be fitted. Set this switch to 0.")


def _leading(numbers: AdmbFile, name: str, limits: real) -> Leading:
    first = numbers.number(f"the first value of {name}", limits)
    lower, upper, phase = numbers.several(3, f"a bound or the phase of {name}").tolist()
    kind = numbers.whole(f"the type of the prior on {name}", UNIFORM, GAMMA)
    a, b = numbers.several(2, f"a parameter of the prior on {name}").tolist()
    if phase <= 0:
        return Leading(first, 0.0)
    prior = Leading(math.nan, math.nan)
    if kind == UNIFORM:
        prior = Leading(first, (upper - lower) / math.sqrt(12), uniform=True)
    elif kind == NORMAL:
        prior = Leading(a, b)
    elif kind == LOGNORMAL and max(abs(a), abs(b)) < 20:
        prior = Leading(math.exp(a), math.exp(a) * b)
    elif kind == BETA and min(a, b) > 0:
        share = a / (a + b)
        prior = Leading(lower + (upper - lower) * share, (upper - lower) * math.sqrt(share * (1 - share) / (a + b + 1)))
        if min(a, b) > 1:
            mode = (a - 1) / (a + b - 2)
            peak = lower + (upper - lower) * mode, (upper - lower) * math.sqrt(mode * (1 - mode) / (a + b - 2))
            prior = prior._replace(peak=peak)
    elif kind == GAMMA and min(a, b) > 0:
        prior = Leading(a / b, math.sqrt(a) / b)
    if not (limits.allows(prior.mean) and prior.sd > 0):
        raise InputError.at(numbers.place, f"the prior on {name} must have some spread, and a mean that is {limits}.")
    return prior


def _selectivities(numbers: AdmbFile, gears: int) -> dict[int, IscamSelectivity]:
    kinds, place = numbers.wholes(gears, "a gear's type of selectivity"), numbers.place
    middles = numbers.several(gears, "a gear's age at 50% selectivity")
    spreads = numbers.several(gears, "the spread of a gear's selectivity", real(least=0))
    numbers.several(2 * gears, "a gear's number of nodes")
    phases = numbers.wholes(gears, "the phase of a gear's selectivity", -gears)
    numbers.several(3 * gears, "a penalty on selectivity")
    blocks = numbers.wholes(gears, "a gear's number of blocks of selectivity", 1)
    numbers.several(sum(blocks), "the first year of a block of selectivity")
    columns = zip(kinds, middles, spreads, phases, blocks, strict=True)
    return {gear: IscamSelectivity(place, *column) for gear, column in enumerate(columns, 1)}
