"""Compute every table of docs/published.md, and print it or, with --write, put it in the page."""

import argparse
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import mse
from mse.io.atomic import write_text
from mse.operating_model.model import history_of

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "published.md"
PAPERS = yaml.safe_load(Path(__file__).with_name("papers.yaml").read_text())
HERRING = ROOT / "operating_models" / "bc_herring"
SWNS = ROOT / "operating_models" / "swns_herring"
FITS = ("H_noweirs", "H_weirs", "L_noweirs", "L_weirs")
REFERENCE_ONLY = {"operating_models.rob": None}
SUMMARIES = {"storage": {"variables": [], "replicates": 1}}


def run(name: str, settings: dict | None = None):
    return mse.run(ROOT / "configs" / f"{name}.yaml", set=SUMMARIES | (settings or {})).metrics


def table(header: Iterable, rows: Iterable[Iterable]) -> str:
    header = list(header)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def with_error(value, error) -> str:
    decimals = 0 if value >= 100 else 2 if value >= 2 else 3
    return f"{float(value):,.{decimals}f} ({float(error):,.{decimals}f})"


def cells(metrics, om: str, mp: str, names: Iterable[str]) -> list[str]:
    found = metrics.sel(om=om, mp=mp)
    return [with_error(found.value.sel(metric=name), found.standard_error.sel(metric=name)) for name in names]


def across_models(metrics, mp: str, name: str, least: bool = False) -> str:
    """The median or the least of the reference models, with the standard error of the model or two that give it."""
    found = metrics.sel(mp=mp, metric=name, om=metrics.set == "reference")
    order = np.argsort(found.value.values)
    chosen = found.isel(om=order[[0] if least else [(len(order) - 1) // 2, len(order) // 2]])
    return with_error(chosen.value.mean(), chosen.standard_error.mean())


def cleary() -> str:
    metrics, paper, rows, misses, agreeing = run("cleary2010"), PAPERS["cleary"], [], [], 0
    for om in ("high", "low"):
        for mp, theirs in paper[om].items():
            rows += [[om, mp, "ours", *cells(metrics, om, mp, paper["metrics"])]]
            rows += [["", "", "paper", *(f"{value:.2f}" for value in theirs)]]
            ours = metrics.sel(om=om, mp=mp, metric=paper["metrics"])
            misses += list(abs(ours.value.values - theirs))
            agreeing += int((ours.passed == (np.array(theirs) >= ours.at_least)).sum())
    words = f"{agreeing} of {len(misses)} verdicts agree. The largest difference is {max(misses):.3f}"
    return f"{table(['steepness', 'rule', '', *paper['metrics']], rows)}\n\n{words} and the mean {np.mean(misses):.3f}."


def full_feedback() -> str:
    metrics, names = run("cleary2010_full_feedback"), ["target_30", "limit_30", "yield", "variability"]
    rows = ([om, mp, *cells(metrics, om, mp, names)] for om in metrics.om.values for mp in sorted(metrics.mp.values))
    return table(["steepness", "procedure", *names], rows)


def barrett() -> str:
    metrics, paper = run("barrett2023", REFERENCE_ONLY), PAPERS["barrett"]
    procedures = paper["procedures"]
    rows = [["above_lrp, least", "ours", *(across_models(metrics, mp, "above_lrp", True) for mp in procedures)]]
    rows += [["", "paper", *paper["least_above_lrp"]]]
    for name, theirs in paper["median"].items():
        rows += [[name, "ours", *(across_models(metrics, mp, name) for mp in procedures)]]
        rows += [["", "paper", *("-" if value is None else value for value in theirs)]]
        if name.endswith("yield"):
            ours = metrics.reference_median.sel(mp=procedures, metric=name).values
            rows += [
                ["", "difference", *(f"{a / b - 1:+.0%}" if b else "-" for a, b in zip(ours, theirs, strict=True))]
            ]
    return table(["metric", "", *procedures], rows)


def weak_year_class(folder: Path) -> dict:
    """Settings that give the year class of 2017 a mean of 500 million fish at age 1."""
    for fit in FITS:
        recruits = pd.read_csv(SWNS / fit / "recruits.csv")
        recruits.loc[recruits.year == 2018, "value"] *= 500 / recruits.value[recruits.year == 2018].mean()
        recruits.to_csv(folder / f"{fit}.csv", index=False)
    return {"operating_models.ref.history.recruits": str(folder / "{steepness}_{weirs}.csv")}


def barrett_sensitivity() -> str:
    paper, hockey = PAPERS["barrett"], ["HS_PA_f11.8", "HS_PA_f13.1a"]
    columns = [(mp, "short_yield") for mp in ("P3.5", *hockey)] + [(mp, "above_lrp") for mp in ("NFref", "P3.5")]
    published = {"short_yield": paper["median"]["short_yield"], "above_lrp": paper["least_above_lrp"]}
    rows = [["paper", *(published[name][paper["procedures"].index(mp)] for mp, name in columns)]]
    with tempfile.TemporaryDirectory() as folder:
        key = "operating_models.ref.recruitment"
        for words, settings in {
            "a weak year class of 2017": weak_year_class(Path(folder)),
            "recruitment SD 0.8": {f"{key}.sigma": 0.8},
            "SD 0.8, autocorrelation 0.6": {f"{key}.sigma": 0.8, f"{key}.autocorrelation": 0.6},
            "SD 0.6, autocorrelation 0.8": {f"{key}.sigma": 0.6, f"{key}.autocorrelation": 0.8},
        }.items():
            metrics = run("barrett2023", REFERENCE_ONLY | settings)
            rows.append([words, *(across_models(metrics, mp, name, name == "above_lrp") for mp, name in columns)])
    return table(["", *(f"{'least ' * (name == 'above_lrp')}{name}, {mp}" for mp, name in columns)], rows)


def barrett_tuning() -> str:
    key, rows = "operating_models.ref.recruitment", []
    variable = {f"{key}.sigma": 0.6, f"{key}.autocorrelation": 0.8}
    for words, settings in {"as shipped": {}, "SD 0.6, autocorrelation 0.8": variable}.items():
        for label, tuned in mse.tune(ROOT / "configs/barrett2023.yaml", set=REFERENCE_ONLY | settings).items():
            ((name, value),) = tuned.settings.items()
            runs = (results.metrics for results in (tuned.results, tuned.confirmation))
            least = [across_models(metrics, metrics.mp.item(), "above_lrp", True) for metrics in runs]
            rows.append([words, label, f"{name} = {value}", *least])
    return table(["recruitment", "paper's", "ours", "least above_lrp", "on fresh draws"], rows)


def barrett_changes() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for fit in FITS:
            history, path = history_of(SWNS / fit / "operating_model.yaml", 100), Path(folder, "history.csv")
            series = pd.DataFrame({name: np.median(history[name], axis=1) for name in ("biomass", "catch", "recruits")})
            series.loc[history["years"] > 2018, "recruits"] = np.nan
            series.assign(year=history["years"]).to_csv(path, index=False)
            found = mse.diagnose(path).sel(series=["recruits", "production"])
            years = found.change_after.values - [1, 0]  # The paper dates recruits at age 0.
            rows.append([fit, *(f"{year} (p = {p:.3f})" for year, p in zip(years, found.p_value.values, strict=True))])
    return table(["fit", "recruitment changes after", "production changes after"], [*rows, ["paper", 1989, 1985]])


def kronlund() -> str:
    path, rows, misses, errors = HERRING / "kronlund2018.csv", [], [], []
    published = pd.read_csv(path, comment="#")
    for model, stocks in PAPERS["kronlund"].items():
        for stock, paper in stocks.items():
            keys = {"where": {"stock": stock}, "columns": {"ssb": f"ssb_{model}"}, "b0": paper["b0"], "timing": "end"}
            proposed = mse.diagnose(path, **keys)
            errors += list((published[published.stock == stock][f"production_{model}"] - proposed.production).dropna())
            for era in ("early", "recent"):
                spells = proposed.sel(period=(proposed.first_year > 1990) == (era == "recent"))
                names = [f"{period}{'*' * low}" for period, low in spells.low_production.to_series().items()]
                row = ["none", "", ""]
                if era in paper:
                    first, last, *theirs = paper[era]
                    found = mse.diagnose(path, periods=[(first, last)], **keys)
                    ours = np.array([found[f"{word}_depletion"].item() for word in ("minimum", "mean", "maximum")])
                    misses += list(abs(ours - theirs))
                    row = [f"{first}-{last}", *(" ".join(f"{x:.3f}" for x in each) for each in (ours, theirs))]
                rows.append([f"{stock} {model.upper()}", era, *row, ", ".join(names).replace("*", "\\*") or "none"])
    header = ["stock", "", "paper's period", "our least, mean and greatest depletion", "paper's", "we propose"]
    words = f"All {len(errors)} legible productions are matched to within {max(map(abs, errors)):.3f} kt"
    return f"{words}, and all {len(misses)} depletions to within {max(misses):.3f}.\n\n{table(header, rows)}"


def bc_limits() -> str:
    metrics = run("bc_herring")
    names = [name for name in metrics.metric.values if name.startswith(("above", "dynamic"))]
    rows = ([om.removeprefix("herring_"), *cells(metrics, om, "historical", names)] for om in metrics.om.values)
    return table(["model", *names], rows)


def bc_rules() -> str:
    metrics, names = run("bc_herring"), ["above_0.3B0", "yield"]
    models = [f"herring_{stock}_constant_steady" for stock in ("SOG", "WCVI")]
    rows = ([mp, *(cell for om in models for cell in cells(metrics, om, mp, names))] for mp in metrics.mp.values)
    return table(["procedure", *(f"{stock} {name}" for stock in ("SOG", "WCVI") for name in names)], rows)


def bc_fits() -> str:
    published, rows = pd.read_csv(HERRING / "kronlund2018.csv", comment="#"), []
    series = ("fleets.fishery.catch", "surveys.surface.observed", "surveys.dive.observed")
    for stock, paper in PAPERS["kronlund"]["am2"].items():
        settings = {"peels": 0} | {f"{key}.where.stock": stock for key in series}
        fit = mse.fit(HERRING / "fit_from_catch_and_index.yaml", replicates=1, set=settings)
        fits = {"catch and index": (fit.ssb.values, f"{float(fit.b0):.0f} ({float(fit.b0_standard_error):.0f})")}
        if (shipped := HERRING / stock / "operating_model.yaml").exists():
            study = {"replicates": 100, "projection_years": 1, "operating_models": {stock: str(shipped)}}
            found = mse.run(study | {"procedures": {"closed": {"rule": {"type": "fixed_tac", "tac": 0}}}}).trajectories
            b0 = found.reference_point.sel(reference="B0").values
            fits["shipped model"] = (found.history_ssb.median("replicate")[0], f"{np.median(b0):.0f} ({b0.std():.0f})")
        theirs = published[published.stock == stock].ssb_am2.values
        for words, (ssb, b0) in fits.items():
            ours = np.asarray(ssb)[: len(theirs)]
            correlation = np.corrcoef(np.log(ours), np.log(theirs))[0, 1]
            rows.append(
                [stock, words, f"{np.median(abs(ours / theirs - 1)):.0%}", f"{correlation:.2f}", b0, paper["b0"]]
            )
    return table(["stock", "fit", "median difference in SSB", "correlation of log SSB", "our B0", "paper's"], rows)


def sardine() -> str:
    results = mse.run(ROOT / "configs" / "sardine.yaml")
    first = results.trajectories.catch_by_fleet.sel(om="stock_base", year=2013, fleet="bc").median("replicate")
    options = [[mp, f"{float(first.sel(mp=mp)):,.0f}", f"{theirs:,}"] for mp, theirs in PAPERS["flostrand"].items()]
    metrics, names = results.metrics, ["above_cutoff", "bc_catch", "bc_variability", "bc_closed", "us_catch"]
    rows = [[om, mp, *cells(metrics, om, mp, names)] for om in metrics.om.values[:2] for mp in metrics.mp.values]
    return f"{table(['BC catch in 2013', 'ours', 'paper'], options)}\n\n{table(['model', 'procedure', *names], rows)}"


BARRETT = (barrett, barrett_sensitivity, barrett_tuning, barrett_changes)
TABLES = {f.__name__: f for f in (cleary, full_feedback, *BARRETT, kronlund, bc_fits, bc_rules, bc_limits, sardine)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=TABLES, metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--write", action="store_true", help="replace the tables in docs/published.md")
    args = parser.parse_args()
    for name in args.only:
        text = TABLES[name]()
        print(f"{name}\n\n{text}\n", flush=True)
        if args.write:
            before, after = re.split(rf"<!-- {name} -->.*?<!-- end -->", PAGE.read_text(), flags=re.DOTALL)
            write_text(PAGE, f"{before}<!-- {name} -->\n\n{text}\n\n<!-- end -->{after}")


if __name__ == "__main__":
    main()
