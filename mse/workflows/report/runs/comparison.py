"""The table on the first page, which compares the procedures' first TACs, closures, catches and risks."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from mse.errors import listed
from mse.metrics.definitions import Definition
from mse.metrics.formatting import figure, sentence
from mse.metrics.objectives import Verdict, verdicts
from mse.metrics.scores import slack
from mse.numerics.arrays import Array
from mse.workflows.report.page_parts import number_words, percent, some
from mse.workflows.report.runs.performance import main_yield, yield_metrics
from mse.workflows.report.runs.pool import Pool
from mse.workflows.report.runs.run import Run, Stored
from mse.workflows.report.runs.status import Comparison, is_beyond

MOST_ROWS = 12
"""The page shows this many procedures until the reader asks for the others."""
_MOST_CATCHES, _FEWEST_RISKS = 3, 2
_SETS = {"tac": "a TAC", "f": "F", "effort": "effort"}
_LONGEST_NAMES = 18
"""Models that miss an objective are counted if their names would take more letters than this."""
_PALEST = 0.25
"""No column is shaded over less than this range of probability, or this share of its largest value."""


class Entry(NamedTuple):
    value: float
    text: str
    note: str = ""
    passed: bool | None = None
    close: bool = False


@dataclass(frozen=True)
class Column:
    title: str
    basis: str
    """Whose number it is: the worst model's, the median model's or the pool's."""
    meaning: str
    entries: list[Entry]
    """One for each procedure."""
    unit: str = ""
    objective: str = ""
    better: str = ""
    is_chance: bool = False

    def shades(self) -> list[float]:
        """Return a shade for each entry, from 0 for the worst to 1 for the best, or all 0 if none is better."""
        values = np.array([entry.value for entry in self.entries]) * {"more": 1, "less": -1}.get(self.better, 0)
        if not np.isfinite(values).all() or np.ptp(values) == 0:
            return [0.0] * len(values)
        # Otherwise, a trivial difference would look as large as any other.
        span = max(np.ptp(values), _PALEST * (1 if self.is_chance else np.abs(values).max()))
        return np.round(1 - (values.max() - values) / span, 2).tolist()


class Table(NamedTuple):
    columns: list[Column]
    order: list[int]
    """The procedures, with those that pass first."""
    verdicts: list[Verdict]
    remarks: list[str]
    """What the verdicts do not tell."""
    missing: list[str]


def comparison_table(pool: Pool, limit: Comparison | None) -> Table:
    run, definitions = pool.run, pool.run.scores.definitions
    outcomes, procedures = verdicts(run.scores), range(len(run.labels["mp"]))
    objectives = [metric for metric, d in enumerate(definitions) if d.has_objective]
    yields = sorted(yield_metrics(definitions), key=lambda metric: metric != main_yield(definitions))
    catches = sorted([metric for metric in yields if metric not in objectives][:_MOST_CATCHES])
    kinds = [run.metric_keys.get(d.label, {}).get("type") for d in definitions]
    risks = [metric for metric, d in enumerate(definitions) if kinds[metric] == "kobe" or _is_about_the_stock(d)]
    wanted = max(_FEWEST_RISKS - len(set(risks) & set(objectives)), 0)
    others = [metric for metric in risks if metric not in objectives][:wanted]

    columns, closing = _advice_columns(pool)
    missing = []
    if not columns:
        missing.append("The first TAC is not shown: it needs a year of advice, and tac or catch")
    if "closure_frequency" in kinds:  # The study's own measure is shown instead, so that there are not two.
        column = kinds.index("closure_frequency")
        columns[1:] = [] if column in objectives else [_metric_column(pool, column, worst=True)]
    elif not columns:
        missing.append("Closures are not shown: they need a closure_frequency metric, or tac or catch")
    columns += [_metric_column(pool, metric, worst=False) for metric in catches]
    if not yields and run.stores("catch"):
        columns.append(_catch_column(pool))
    elif not yields:
        missing.append("The catch is not shown: it needs a metric of catch, or catch")
    columns += [_metric_column(pool, metric, worst=True) for metric in (*objectives, *others)]
    if not risks and limit and limit.variable != "f":
        columns.append(_risk_column(pool, limit))
    elif not risks:
        missing.append("The risk to the stock is not shown: it needs a probability metric of SSB, or a limit and ssb")

    remarks = []
    if closers := [run.names["mp"][mp] for mp in closing if outcomes[mp].passed]:
        remarks.append(f"Passing, but likely to start with a closure: {some(closers)}.")
    order = sorted(procedures, key=lambda mp: not outcomes[mp].passed)
    if len(order) > MOST_ROWS:
        gains = _across_models(pool, yields[0], worst=False) if yields else np.zeros(len(order))
        order.sort(key=lambda mp: (len({metric for metric, _ in outcomes[mp].failures}), -gains[mp]))
    return Table(
        columns, order, outcomes, remarks, [f"{words} among the study's storage.variables." for words in missing]
    )


def _is_about_the_stock(definition: Definition) -> bool:
    return definition.unit == "probability" and definition.of in ("ssb", "biomass", "ssb_by_area")


def _across_models(pool: Pool, metric: int, worst: bool) -> Array:
    """Return a metric's value for each procedure: the pooled one, or else the worst or the median model's."""
    scores = pool.run.scores
    definition, values = scores.definitions[metric], scores["value"][pool.models, :, metric]
    if definition.is_pooled:
        return scores["pooled_value"][:, metric]
    if definition.has_objective:
        room = slack(values[..., None], [definition])[..., 0]
        return np.take_along_axis(values, room.argmin(axis=0)[None], 0)[0]
    if worst and definition.better:
        return values.min(axis=0) if definition.better == "more" else values.max(axis=0)
    return np.median(values, axis=0)


def _metric_column(pool: Pool, metric: int, worst: bool) -> Column:
    run, scores = pool.run, pool.run.scores.with_pool
    d = scores.definitions[metric]
    is_share = d.unit in ("probability", "proportion")
    rows = [-1] if d.is_pooled else pool.models
    entries = []
    for mp, value in enumerate(_across_models(pool, metric, worst).tolist()):
        # These are the digits of the other tables, which never round a value across its objective.
        digits = Decimal(figure(value, d))
        entry = Entry(value, f"{digits:%}" if is_share else f"{digits:,f}")
        if d.has_objective:
            misses, near = scores["passed"][rows, mp, metric] == 0, scores["close_call"][rows, mp, metric] == 1
            models = listed(run.names["om"][om] for om in np.array(rows)[misses])
            where = models if len(models) <= _LONGEST_NAMES else f"{misses.sum()} of {len(rows)}"
            note = f"in {where}" if misses.any() and len(rows) > 1 else ""
            entry = entry._replace(note=note, passed=not misses.any(), close=bool(near.any() and near[misses].all()))
        entries.append(entry)
    sides = {"at least": d.at_least, "at most": d.at_most}
    scale, sign = (100, "%") if is_share else (1, "")
    objective = " and ".join(f"{side} {scale * limit:g}{sign}" for side, limit in sides.items() if limit is not None)
    is_worst = d.has_objective or (worst and bool(d.better))
    basis = "pooled" if d.is_pooled else "worst model" if is_worst else "median of models"
    description = f"{d.description.rstrip('.')}. " if d.description != d.definition else ""
    unit = "" if is_share else d.unit
    return Column(run.title(d), basis, f"{description}{sentence(d)}.", entries, unit, objective, d.better, is_share)


def _advice_columns(pool: Pool) -> tuple[list[Column], list[int]]:
    """Return the columns of the first TAC and of closures, and the procedures that are likely to start with one."""
    run = pool.run
    procedures = [run.keys("procedures", label) for label in run.labels["mp"]]
    controls = list(map(_controls, procedures))
    by_tac = [control == {"tac"} and run.stores("tac") for control in controls]
    firsts = {om: _decided_years(run, om) for om in pool.models}
    if not (any(by_tac) or run.stores("catch")) or max(firsts.values()) >= len(run.years):
        return [], []

    def read(om: int, stored: Stored) -> Array:
        rows = []
        for mp, has_tac in enumerate(by_tac):
            values = (stored.under("tac", mp) if has_tac else _managed_catch(run, om, stored, mp))[firsts[om] :]
            rows.append([values[0], (values <= 0).mean(axis=0)])
        return np.array(rows, float).swapaxes(0, 1)

    first, closed = pool.gather(read)
    low, middle, high = pool.quantiles(first, (0.05, 0.5, 0.95))
    at_once, ever, share = pool.mean(first <= 0), pool.mean(closed > 0), pool.mean(closed)
    amounts, closures = [], []
    for mp, controlled in enumerate(controls):
        sets = listed(sorted(_SETS[control] for control in controlled))
        if np.isnan(middle[mp]):
            amounts.append(Entry(np.nan, "–", f"sets {sets}; catch is not stored"))
            closures.append(Entry(np.nan, "–"))
            continue
        ends = [number_words(end[mp], 3) for end in (low, high)]
        notes = [f"catch (sets {sets}, not a TAC)"] if not by_tac[mp] and controlled != {"tac"} else []
        notes += [" to ".join(ends)] if ends[0] != ends[1] else []
        notes += [f"chance of 0: {percent(at_once[mp])}"] if at_once[mp] else []
        amounts.append(Entry(middle[mp], number_words(middle[mp], 3), "; ".join(notes)))
        closures.append(Entry(ever[mp], percent(ever[mp]), f"{percent(share[mp])} of years" if ever[mp] else ""))
    years = sorted({int(run.years[first]) for first in firsts.values()})
    when = run.year_words(years[0]) if len(years) == 1 else "each model's first year of advice"
    noun, unit = "TAC" if any(by_tac) else "catch", run.results.layout.unit("tac", "biomass") or ""
    about = f"Median {noun} in {when}, with the range of 90% of replicates."
    if any("fleets" in keys for keys in procedures):
        about += " It is the sum over fleets."
    if not all(by_tac):
        about += " Where no TAC is set or stored, the catch of the managed fleets stands in for it."
    span = run.year_words(years[0], run.years[-1])
    event = f"Chance that the {noun} is 0 at least once in {span}, with the share of such years."
    columns = [
        Column(f"First {noun}" + (f", {when}" if len(years) == 1 else ""), "pooled median", about, amounts, unit),
        Column("Chance of any closure", "pooled", event, closures, better="less", is_chance=True),
    ]
    return columns, np.flatnonzero((at_once > 0.5) & (share < 1 - 1e-9)).tolist()


def _controls(procedure: dict[str, Any]) -> set[str]:
    members = procedure.get("fleets", {"": procedure}).values()
    return {member.get("control") or procedure.get("control") or "tac" for member in members}


def _decided_years(run: Run, om: int) -> int:
    return len(run.keys("operating_models", run.labels["om"][om]).get("implementation", {}).get("decided_catches", ()))


def _managed_catch(run: Run, om: int, stored: Stored, mp: int) -> Array:
    """Return the catch [year, replicate] without that of fleets that fish on regardless, if it is stored by fleet."""
    fleets = run.keys("operating_models", run.labels["om"][om])["fleets"]
    managed = [name for name, keys in fleets.items() if not keys.keys() & {"outside_tac", "catch", "f"}]
    if 0 < len(managed) < len(fleets) and run.stores("catch_by_fleet"):
        return np.sum([stored.under("catch_by_fleet", mp, run.labels["fleet"].index(name)) for name in managed], axis=0)
    return stored.under("catch", mp) if run.stores("catch") else np.full((len(run.years), stored.replicates), np.nan)


def _catch_column(pool: Pool) -> Column:
    """Stand in for a metric of catch, in a study that has none."""
    run = pool.run
    means = [float(pool.mean(pool.under("catch", mp)).mean()) for mp in range(len(run.labels["mp"]))]
    entries = [Entry(value, number_words(value)) for value in means]
    unit = run.results.layout.unit("catch", "biomass") or ""
    return Column(
        "Catch", "pooled", f"Mean catch in {run.year_words(*run.years[[0, -1]])}.", entries, unit, better="more"
    )


def _risk_column(pool: Pool, limit: Comparison) -> Column:
    """Stand in for a metric of risk to the stock, in a study that has none."""
    run, name, level = pool.run, limit.variable, pool.level(limit.level)
    below = (is_beyond(name, pool.under(name, mp), level) for mp in range(len(run.labels["mp"])))
    entries = [Entry(value, percent(value)) for value in (float(pool.mean(flags).mean()) for flags in below)]
    event = limit.words.replace(" was ", " is ", 1)
    meaning = f"Chance that {event}, averaged over {run.year_words(*run.years[[0, -1]])}."
    return Column(f"Chance that {event}", "pooled", meaning, entries, better="less", is_chance=True)
