"""The commented study that an import writes beside its model, with procedures that are scaled to the stock."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedStock, ReportedPoints
from mse.conditioning.importers.model_files import MODEL_FILE, other_curve_keys
from mse.config import walk
from mse.config.schedules.futures import Future
from mse.config.validation import one_cell
from mse.errors import InputError, RunError
from mse.io.atomic import write_text
from mse.numerics.arrays import Vector
from mse.numerics.streams import Streams
from mse.operating_model.model import PROBE, OperatingModel, read_model
from mse.operating_model.population import Population
from mse.operating_model.surveys.estimates import SurveyEstimate

STUDY_FILE = "study.yaml"

_SEAL = "# By this checksum mse tells that the study is unedited, and so may be replaced: "
_YEARS, _REPLICATES, _FEWER_REPLICATES = 20, 100, 48
_RECENT_YEARS = 5
_LARGEST_TARGET = 2.0  # A larger F comes from a yield curve with hardly any peak.
_HIGHEST_RATE = 0.6
_BIOLOGY = ("natural_mortality", "weight", "maturity", "fecundity", "spawning_time")
_F_TARGETS = {
    "FMSY": ("FMSY", "BMSY"),
    "FSPR40": ("FSPR40, since FMSY is not well defined for this stock,", "0.3 B0"),
}


@dataclass(frozen=True)
class ModelSummary:
    model: OperatingModel
    population: Population

    @classmethod
    def of(cls, path: Path, replicates: int, projection_years: int = 1, **keys: Any) -> "ModelSummary":
        """Run the history of the model in a file, with any `keys` in place of its own."""
        node = one_cell(path)
        model = read_model(node).model_copy(update=keys)
        streams = Streams(0, np.arange(max(replicates, PROBE)) % replicates)
        return cls(model, model.prepared(model.context(projection_years, replicates, streams, node)).population())

    def point(self, name: str) -> Vector:
        """A reference point [replicate or 1], which is NaN where it does not exist."""
        with np.errstate(all="ignore"), suppress(InputError, RunError):
            return self.population.references[name]
        return np.full(1, np.nan)

    def history(self, name: str) -> Vector:
        """The median over replicates of a series [year]."""
        return np.median(self.population.past.trajectory.series(name), axis=1)

    def catches(self) -> Mapping[str, Vector]:
        """The median catch [year] of each fleet."""
        catches = np.median(self.population.past.trajectory.series_by_fleet("catch"), axis=-1)
        return dict(zip(self.model.fleets, catches, strict=True))

    def points(self) -> ReportedPoints:
        """The medians of the points that sources report."""
        b0, last = self.point("B0"), self.population.past.trajectory.series("ssb")[-1]
        values = b0, self.point("MSY"), self.point("BMSY"), last / np.where(b0 > 0, b0, np.nan)
        return ReportedPoints(*(None if np.isnan(value).all() else float(np.nanmedian(value)) for value in values))

    def shares(self) -> dict[str, float | None]:
        """Each fleet's share of the TAC, or None for a fleet that fishes outside it."""
        fleets = self.model.fleets
        return {name: _share(fleet.share) if fleet.shares_tac else None for name, fleet in fleets.items()}


def _share(share: Any) -> float:
    return 1.0 if share is None else float(share)


def write_study(text: str, directory: Path) -> bool:
    """Write the study unless the folder has one that the user wrote or edited. Return whether it was written."""
    path = directory / STUDY_FILE
    if path.is_symlink() or (path.exists() and not _is_unedited(path)):
        return False
    write_text(path, f"{text}{_SEAL}{_checksum(text)}\n")
    return True


def _is_unedited(path: Path) -> bool:
    try:
        text, _, seal = (path.read_text("utf-8", "replace") if path.is_file() else "").rpartition(_SEAL)
    except OSError:
        return False
    return seal.strip() == _checksum(text)


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def study_text(
    name: str,
    path: Path,
    own: ModelSummary,
    stock: ImportedStock,
    surveys: Mapping[str, SurveyEstimate],
    replicates: int,
) -> str:
    """Return the study for the model at `path`, which has the summary `own` and this many replicates."""
    name = re.sub(r"[^\w-]+", "_", name) or "study"
    model = own.model
    count = _FEWER_REPLICATES if math.prod(model.classes.shape) > 1 else _REPLICATES
    first = model.history.span.stop
    basis: dict[str, Any] = {}
    if model.reference_fleets is None:
        basis["reference_fleets"] = "projection"
    if model.reference_years is None and "FMSY" not in model.reference_points and _biology_varies(own):
        basis["reference_years"] = (first, first + _YEARS - 1)
    summary = ModelSummary.of(path, min(replicates, count), _YEARS, **basis)
    target = next((point for point in _F_TARGETS if _is_usable(summary, point)), None)
    lines = [
        f"# A study to start from. Run it with: mse run {STUDY_FILE} --report",
        "# Its procedures and limits are examples, not advice. An import never replaces this file once it is edited.",
        f"name: {_flow(name)}  # the results go to runs/{name}",
        f"description: {_flow(stock.description)}",
        f"projection_years: {_YEARS}",
        f"replicates: {count}  # enough for a first look; use 1000 or more to judge a risk of 5%",
        "",
        *_models(stock, list(_model_keys(summary, basis))),
        "",
        "procedures:",
        "  no_fishing:",
        "    title: No fishing",
        *([] if all(fleet.shares_tac for fleet in model.fleets.values()) else ["    # Fleets outside the TAC go on."]),
        "    rule: {type: fixed_tac, tac: 0}",
        *_last_catch(summary),
        *_f_rule(summary, target),
        *_index_rule(summary, stock, surveys),
        "",
        *_metrics(target, stock),
        "",
        *_tuning(summary, target),
    ]
    return "\n".join(lines) + "\n\n"


def _biology_varies(summary: ModelSummary) -> bool:
    model = summary.model
    parts = [getattr(model, key) for key in _BIOLOGY] + [fleet.weight for fleet in model.fleets.values()]
    return _varies(parts)


def _varies(parts: Any) -> bool:
    """Whether a value has a future, which the import gives to every value that varies in the history."""
    return any(isinstance(part, Future) for _, part in walk(parts))


def _is_usable(summary: ModelSummary, target: str) -> bool:
    f, ssb = summary.point(target), summary.point("B" + target.removeprefix("F"))
    return bool((f > 0).all() and (ssb > 0).all() and np.median(f) < _LARGEST_TARGET)


def _model_keys(summary: ModelSummary, basis: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each line that the study adds to the imported model, after its reason."""
    model = summary.model
    if "reference_fleets" in basis:
        reason = "FMSY and the other points describe the fleets as they are projected, with their shares of the TAC."
        yield reason, "reference_fleets: projection"
    if "reference_years" in basis:
        reason = "B0 and MSY rest on the biology that is projected, so they may differ from the assessment's."
        yield reason, f"reference_years: {_flow(basis['reference_years'])}"
    if not all(fleet.shares_tac for fleet in model.fleets.values()) and (last := _last_shared_catch(summary)):
        reason = "The first TAC is compared with the last catch of only those fleets that share the TAC."
        yield reason, f"implementation: {{last_tac: {last[1]}}}"
    fixed = []
    if model.fecundity and not _varies(model.fecundity) and _varies([model.weight, model.maturity]):
        fixed.append("fecundity")
    if _varies(model.weight) and any(fleet.weight and not _varies(fleet.weight) for fleet in model.fleets.values()):
        fixed.append("a fleet's catch weights")
    if fixed:
        reason = f"The assessment keeps {' and '.join(fixed)} the same in every year, though other biology varies."
        yield reason, "intended: [no_effect]"


def _models(stock: ImportedStock, added: list[tuple[str, str]]) -> Iterator[str]:
    yield from ("operating_models:", "  base:", f"    extends: {MODEL_FILE}")
    for reason, line in added:
        yield from (f"    # {reason}", f"    {line}")
    if stock.other_curves:
        yield "  # The source has no stock-recruit curve. The base model has a fitted one, and these have others."
    for kind in stock.other_curves:
        yield from (f"  {kind}:", f"    extends: {MODEL_FILE}", "    set: robustness")
        yield from (f"    {line}" for _, line in added)
        yield from ("    recruitment:", f"      type: {kind}")
        keys = {"steepness": None, "biology_years": stock.curve.biology_years} | other_curve_keys(stock, kind)
        yield from (f"      {key}: {_flow(value)}" for key, value in keys.items())


def _shared_catch(summary: ModelSummary) -> Vector:
    """The catch [year] of the fleets that share the TAC."""
    fleets = summary.model.fleets
    catches = [catch for name, catch in summary.catches().items() if fleets[name].shares_tac]
    return sum(catches, np.zeros(len(summary.model.history.span)))


def _last_shared_catch(summary: ModelSummary) -> tuple[int, str] | None:
    """The last year in which the fleets that share the TAC fished, and their catch in it."""
    catch = _shared_catch(summary)
    fished = np.flatnonzero(catch > 0)
    return (summary.model.history.span[fished[-1]], _number(catch[fished[-1]])) if len(fished) else None


def _last_catch(summary: ModelSummary) -> Iterator[str]:
    if last := _last_shared_catch(summary):
        yield from ("  last_catch:", "    title: The last catch")
        yield f"    # The catch of {last[0]}, in the units of the assessment."
        yield f"    rule: {{type: fixed_tac, tac: {last[1]}}}"


def _recent_f(summary: ModelSummary) -> float:
    return max(float(summary.history("f")[-_RECENT_YEARS:].mean()), 0.01)


def _f_rule(summary: ModelSummary, target: str | None) -> Iterator[str]:
    if target is None:
        f = _number(_recent_f(summary))
        words, trigger = "the recent F, since FMSY is not well defined for this stock,", "0.3 B0"
    else:
        f, (words, trigger) = target, _F_TARGETS[target]
    yield from ("  f_rule:", "    title: F rule")
    yield f"    # Fish at {words} and less in proportion when SSB is below {trigger}."
    yield "    estimator: {type: shortcut, of: ssb, sigma: 0.2}  # stands for an assessment, with an error of about 20%"
    yield f"    rule: {{type: hockey_stick, lower: 0, upper: {trigger}, f: {f}}}"
    ages = summary.model.fbar_ages
    forecast = {"intermediate_year": "tac"} | ({"fbar_ages": list(ages)} if ages else {})
    yield "    # This sets F itself. For a TAC, replace `control: f` with the next line before you tune."
    yield f"    # short_term_forecast: {_flow(forecast)}"
    yield "    control: f"
    if not all(fleet.shares_tac for fleet in summary.model.fleets.values()):
        yield "    # The F is that of the whole stock. Bycatch comes first, and in some years may leave nothing over."
        yield "    intended: [realised_f]"
    yield "    limits: {max_increase: 20%, max_decrease: 20%}  # of F from last year's, or with a forecast, of the TAC"


def _index_rule(summary: ModelSummary, stock: ImportedStock, surveys: Mapping[str, SurveyEstimate]) -> Iterator[str]:
    model, years = summary.model, summary.model.history.span

    def observed(name: str) -> list[int]:
        return sorted(stock.surveys[name].observed if name in stock.surveys else ()) or list(years)

    def rank(name: str) -> tuple[bool, int, bool, int, float]:
        """Prefer a long index that is still taken, sees more than one age, is frequent and has a small error."""
        survey = stock.surveys.get(name)
        one_age = survey is not None and (
            survey.of == "recruits" or (survey.selectivity is not None and np.count_nonzero(survey.selectivity) == 1)
        )
        sigma = float(np.median(surveys[name].sigma)) if name in surveys else np.inf
        return (
            len(observed(name)) < 5,
            max(years[-1] - observed(name)[-1], 2),
            one_age,
            survey.interval if survey else 1,
            sigma,
        )

    if not model.surveys:
        return
    name = min(model.surveys, key=rank)
    biomass = summary.history("biomass")
    q = _catchability(summary, stock, name, surveys)
    catch = _shared_catch(summary)
    rate = np.clip(catch[-_RECENT_YEARS:].sum() / biomass[-_RECENT_YEARS:].sum(), 0.01, _HIGHEST_RATE)
    estimator = {"type": "index", "survey": name, "mean_of": min(len(observed(name)), 2), "q": q}
    yield from ("  index_rule:", "    title: Index rule")
    yield "    # The index, divided by q, estimates the total biomass. The TAC is the share that was caught lately,"
    yield "    # and a smaller share when the estimate is below `upper`, which is the median biomass of the history."
    yield "    # This q is the usual ratio of the index to the total biomass, so it may differ from the survey's own q."
    yield f"    estimator: {_flow(estimator)}"
    yield f"    rule: {{type: hockey_stick, lower: 0, upper: {_number(np.median(biomass))}, rate: {_number(rate)}}}"
    if model.ssb_unit and getattr(model.surveys[name], "of", None) == "ssb":
        yield "    intended: [ssb_unit]  # The index is not a weight, but q turns it into one."


def _catchability(
    summary: ModelSummary, stock: ImportedStock, name: str, surveys: Mapping[str, SurveyEstimate]
) -> float:
    """The usual ratio of an index to the total biomass, over its latest values."""
    years, biomass = summary.model.history.span, summary.history("biomass")
    real = stock.surveys[name].observed if name in stock.surveys else {}
    ratios = [real[year] / biomass[row] for row, year in enumerate(years) if real.get(year, 0) > 0]
    if not ratios:
        seen = summary.history("ssb") if getattr(summary.model.surveys[name], "of", None) == "ssb" else biomass
        ratios = list((np.median(surveys[name].q) if name in surveys else 1) * seen / biomass)
    return float(np.median(ratios[-2 * _RECENT_YEARS :]))


def _tuning(summary: ModelSummary, target: str | None) -> Iterator[str]:
    yield "# `mse tune` looks in these ranges for the highest catch that meets every objective by two standard errors."
    yield from ("tuning:", "  maximise: long_term_catch", "  margin: 2", "  procedures:")
    if target:
        yield f"    f_rule: {{rule.f: [0, 2]}}  # times {target}"
    else:
        yield f"    f_rule: {{rule.f: [0, {_number(2 * _recent_f(summary))}]}}"
    if summary.model.surveys:
        yield f"    index_rule: {{rule.rate: [0, {_HIGHEST_RATE}]}}"


def _metrics(target: str | None, stock: ImportedStock) -> Iterator[str]:
    yield "metrics:"
    yield "  # The one objective: SSB is above 20% of B0 in 90% of the later years. Put your own limit here."
    later = f"years: [11, {_YEARS}]"
    yield f"  above_limit: {{title: Above limit, type: probability, of: ssb, above: 0.2 B0, {later}, at_least: 0.9}}"
    yield f"  depletion: {{title: Depletion, type: median, of: ssb, relative_to: B0, {later}}}"
    if target == "FMSY":
        yield "  kobe_green: {title: Kobe green, type: kobe, quadrant: green}"
    catch, fisheries = "of: catch", [name for name, fleet in stock.fleets.items() if fleet.is_fishery]
    if len(fisheries) < len(stock.fleets):
        yield "  # What predators and other natural causes remove is no yield, so the catch is that of the fisheries."
        catch += f", fleets: {_flow(fisheries)}"
    yield f"  short_term_catch: {{title: Short-term catch, type: mean, {catch}, years: [1, 5]}}"
    yield f"  long_term_catch: {{title: Long-term catch, type: mean, {catch}, {later}}}"
    yield f"  catch_variability: {{title: Catch variability, type: aav, {catch}}}"


def _number(value: float) -> str:
    return np.format_float_positional(value, precision=4, fractional=False, trim="-")


def _flow(value: Any) -> str:
    """Write a value as YAML on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float):
        return _number(value)
    is_plain = isinstance(value, str) and re.fullmatch(r"(?i)(?!(null|true|false|yes|no|on|off)$)[a-z][\w.]*", value)
    return value if is_plain else json.dumps(value, ensure_ascii=False)
