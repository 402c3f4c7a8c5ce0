"""Compute the figures of docs/published.md, and print them or, with --write, put them in the page."""

import argparse
import functools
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
SARDINE = ROOT / "management_procedures" / "data" / "sardine_2006_2012.csv"
FITS = ("H_noweirs", "H_weirs", "L_noweirs", "L_weirs")
REFERENCE_ONLY = {"operating_models.rob": None}
SUMMARIES = {"storage": {"variables": [], "replicates": 1}}


def run(name: str, settings: dict | None = None):
    return mse.run(ROOT / "configs" / f"{name}.yaml", set=SUMMARIES | (settings or {})).metrics


def table(header: Iterable, rows: Iterable[Iterable]) -> str:
    first, *others = (f"| {' | '.join(map(str, row))} |" for row in (header, *rows))
    return "\n".join([first, "|---" * (first.count("|") - 1) + "|", *others])


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}" if value >= 5 or value == 0 else f"{value:.2f}"


def cleary() -> str:
    metrics, paper, rows, misses, agreeing = run("cleary2010"), PAPERS["cleary"], [], [], 0
    for om, rebuilt in (("high", "just 0.9"), ("low", "about 0.3")):
        for mp, theirs in paper[om].items():
            ours, third = metrics.sel(om=om, mp=mp, metric=paper["metrics"]), metrics.value.loc[om, mp, "rebuilt_13"]
            cells = (f"{a:.2f} ({b:.2f})" for a, b in zip(ours.value.values, theirs, strict=True))
            rows.append([om, mp, *cells, f"{float(third):.2f} ({rebuilt})"])
            misses += list(abs(ours.value.values - theirs))
            agreeing += int((ours.passed == (np.array(theirs) >= ours.at_least)).sum())
    return (
        f"{table(['steepness', 'rule', *paper['metrics'], 'rebuilt_13'], rows)}\n\n"
        f"Of Table 2's {len(misses)} verdicts, {agreeing} agree. The mean difference is {np.mean(misses):.3f} and the "
        f"largest {max(misses):.3f}.\nOur standard errors are at most "
        f"{float(metrics.standard_error.sel(metric=[*paper['metrics'], 'rebuilt_13']).max()):.3f}."
    )


@functools.cache
def barrett_reference(study: str):
    return run(study, REFERENCE_ONLY)


def barrett() -> str:
    ours, paper = barrett_reference("barrett2023").reference_median, PAPERS["barrett"]
    rows = [
        [mp, *(f"{figure(ours.loc[mp, name].item())} ({figure(each[i])})" for name, each in paper["median"].items())]
        for i, mp in enumerate(paper["procedures"])
    ]
    return table(["procedure", *paper["median"]], rows)


def barrett_recruitment() -> str:
    paper, rows = PAPERS["barrett"], []
    for study, words in (("barrett2023", "the software's default"), ("barrett2023_as_described", "as described")):
        metrics = barrett_reference(study).sel(mp=paper["procedures"])
        errors = [
            abs(metrics[f"reference_{statistic}"].sel(metric=name).values - paper[statistic][name])
            for statistic in ("minimum", "median", "maximum")
            for name in paper["minimum"]
        ]
        tuned = mse.tune(ROOT / "configs" / f"{study}.yaml", set=REFERENCE_ONLY)
        tac, rate = tuned["fix12.5"].settings["rule.tac"], tuned["P3.5"].settings["rule.rate"]
        rows.append([words, f"{np.mean(errors):.3f}", f"{np.max(errors):.3f}", f"{tac:.1f} kt", f"{rate:.2%}"])
    header = ["recruitment", "mean error", "largest error", "tuned TAC", "tuned rate"]
    return table(header, [*rows, ["the paper", "", "", "12.5 kt", "3.5%"]])


def barrett_robustness() -> str:
    groups = {"barrett2023": ("ref_", "_R1", "_R2", "_R3", "_R4", "_R5"), "barrett2023_other_m": ("_M2", "_M3")}
    least = {}
    for study, parts in groups.items():
        found = run(study).value.sel(mp="fix12.5", metric="above_lrp").to_series()
        least |= {part.strip("_"): figure(found.filter(like=part).min()) for part in parts}
    listed = ", ".join(f"{name} {value}" for name, value in least.items())
    return f"The lowest `above_lrp` under `fix12.5` in each set of models is: {listed}."


def barrett_histories() -> str:
    changes = []
    with tempfile.TemporaryDirectory() as folder:
        for fit in FITS:
            history, path = history_of(SWNS / fit / "operating_model.yaml", 100), Path(folder, "history.csv")
            series = pd.DataFrame({name: np.median(history[name], axis=1) for name in ("biomass", "catch", "recruits")})
            series.loc[history["years"] > 2018, "recruits"] = np.nan
            series.assign(year=history["years"]).to_csv(path, index=False)
            changes.append(mse.diagnose(path).sel(series=["recruits", "production"]))
    # The paper dates recruits at age 0.
    recruitment, production = (
        " or ".join(map(str, np.unique(years)))
        for years in np.transpose([found.change_after.values - [1, 0] for found in changes])
    )
    least_p = min(float(found.p_value.min()) for found in changes)
    beta = pd.concat(pd.read_csv(SWNS / fit / "hyperstability.csv").beta for fit in FITS)
    return (
        f"The slope of log index on log SSB has a median of {beta.median():.2f} (generally below 1). "
        f"[`mse diagnose`](diagnostics.md) finds that recruitment\nchanged after {recruitment} (1989), and production "
        f"after {production} (1985), with p-values of {least_p:.2f} or more."
    )


def kronlund() -> str:
    path, misses, errors, found_again, added = HERRING / "kronlund2018.csv", [], [], [], set()
    published = pd.read_csv(path, comment="#")
    for model, stocks in PAPERS["kronlund"].items():
        for stock, paper in stocks.items():
            keys = {"where": {"stock": stock}, "columns": {"ssb": f"ssb_{model}"}, "b0": paper["b0"], "timing": "end"}
            proposed = mse.diagnose(path, **keys)
            errors += list((published[published.stock == stock][f"production_{model}"] - proposed.production).dropna())
            for first, last, *theirs in (paper[era] for era in ("early", "recent") if era in paper):
                found = mse.diagnose(path, periods=[(first, last)], **keys)
                ours = np.array([found[f"{word}_depletion"].item() for word in ("minimum", "mean", "maximum")])
                misses += list(abs(ours - theirs))
            low = proposed.sel(period=proposed.low_production.astype(bool))
            if "recent" in paper:
                first, last = paper["recent"][:2]
                found_again.append(bool(((low.first_year <= first) & (low.last_year >= last)).any()))
            elif low.sizes["period"]:
                added.add(stock)
    return (
        f"All {len(errors)} legible productions are matched to within {max(map(abs, errors)):.3f} kt, and all "
        f"{len(misses)} depletions of Tables 3 and 4 to within {max(misses):.3f}.\nThe periods of low production that "
        f"it proposes cover {sum(found_again)} of the paper's {len(found_again)}. It also proposes one for "
        f"{' and '.join(sorted(added))}, where the paper saw none."
    )


def sardine() -> str:
    found = mse.run(ROOT / "configs" / "sardine.yaml").trajectories.sel(om="stock_base")
    biomass, rows = pd.read_csv(SARDINE, comment="#", index_col="year").assessment, []
    for mp in (f"bc_type{number}" for number in range(1, 5)):
        theirs, option = PAPERS["flostrand_tac_ratios"].get(mp), PAPERS["flostrand"].get(mp)
        procedure = ROOT / "management_procedures" / "sardine" / f"{mp}.yaml"
        tac = pd.Series(mse.advise(procedure, SARDINE, years=(2013 - len(theirs) if theirs else 2007, 2012)).tac)
        catch = found.catch_by_fleet.sel(mp=mp, fleet="bc")
        first = f"{float(catch.sel(year=2013).median()):,.0f}" + (f" ({option:,})" if option else "")
        past = f"{(tac / biomass).mean():.3f}" + (f" ({np.mean(theirs):.3f})" if theirs else "")
        rows.append([mp, first, past, f"{float((catch / found.biomass.sel(mp=mp)).mean()):.3f}"])
    rates = []
    for paper in PAPERS["flostrand_exploitation"]:
        catch = found.history_catch_by_fleet.sel(fleet=paper["fleets"]).sum("fleet")
        ours = (catch / found.history_biomass).median("replicate").values
        cells = (f"{a:.3f} ({b:.3f})" for a, b in zip(ours, paper["rates"], strict=True))
        rates.append([" and ".join(map(str.upper, paper["fleets"])), *cells])
    return "\n\n".join(
        [
            table(["rule", "catch in 2013, t", "mean TAC / biomass to 2012", "mean catch / biomass, 2013-2042"], rows),
            table(["catch / biomass", *found.history_year.values], rates),
        ]
    )


BARRETT = (barrett_recruitment, barrett, barrett_robustness, barrett_histories)
TABLES = {f.__name__: f for f in (cleary, *BARRETT, kronlund, sardine)}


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
