"""Turns the keys of a stock and its fleets into its `Biology` in the history and in the projection."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from mse.config import walk
from mse.config.schedules.context import EvalContext, PastAndFuture
from mse.config.schedules.schedule import AMOUNT, SHARE, Schedule
from mse.config.schedules.values import FromLength
from mse.errors import Problems
from mse.numerics.arrays import Array, stacked
from mse.operating_model.biology.fleets import Fleet
from mse.operating_model.biology.movement import Movement
from mse.operating_model.biology.recruitment import Recruitment
from mse.operating_model.biology.shares import along, shares_by_class, summing_to_1
from mse.operating_model.biology.structure_keys import Sexes
from mse.population.biology import Biology
from mse.population.classes import AXES, LENGTH
from mse.population.gear import ANY_LENGTH, ONE, Gear, Lengths
from mse.population.life_cycle import with_unfished_shares

FLEET_KEYS = ("areas", "targeting", "seasons", "q", "retention", "discard_mortality")
"""The keys of a fleet that concern effort, space, seasons and discards."""

AT_LENGTH = (*AXES, LENGTH)


class StockKeys(Protocol):
    """The keys of a stock that are read here. Its biology and selectivities are in the context's `known` already."""

    seasons: dict[str, float] | None
    areas: dict[str, float] | None
    sexes: Sexes | None
    movement: Movement | None
    weight: Schedule
    recruitment: Recruitment
    fleets: dict[str, Fleet]


def biologies(model: StockKeys, context: EvalContext, at_length: bool = False) -> tuple[Biology, Biology]:
    """Return the biology of the history and of the projection.

    With `at_length`, every fleet gets its curves at length, as a size limit needs.
    """
    problems, known, classes = Problems(), context.known, context.classes
    if classes.bin_edges and "length" not in known:
        context.refuse("needs the model to have a `length`.", "length_bins")
    if (
        classes.bin_edges
        and (longest := known["length"].past.max(axis=(0, 1, 2, 3, 4)).min()) > 2 * classes.bin_edges[-1]
    ):
        cure = "Raise `last`, and check that the bins and the lengths are in the same unit."
        context.refuse(
            f"end at {classes.bin_edges[-1]:g}, but mean length reaches {longest:.4g}. {cure}", "length_bins"
        )
    durations = np.array(list((model.seasons or {"": 1.0}).values()))
    durations /= durations.sum()
    sizes = along("area", stacked([np.atleast_1d(size) for size in (model.areas or {"": 1.0}).values()]))
    sizes /= sizes.sum(axis=2, keepdims=True)
    gear, movement = {}, None
    for name in model.fleets:
        with problems.gathering():
            gear[name] = _gear(model, name, along("season", durations), sizes, context, at_length)
    with problems.gathering():
        if model.movement is not None:
            context.require(len(classes.area) > 1, "needs the model to declare at least two `areas`", "movement")
            movement = model.movement.matrices(context.at("movement"))
        settlement = _settlement(model, sizes, context)
    problems.raise_any()

    def era(number: int) -> Biology:
        schedules = {name: values[number] for name, values in known.items()}
        fecundity = schedules["fecundity"] if "fecundity" in schedules else schedules["maturity"] * schedules["weight"]
        if classes.sex:
            fecundity = fecundity * along("sex", np.array([1.0, 0.0]))
        biology = Biology(
            (context.history, context.projection)[number],
            classes,
            len(context.ages),
            tuple(durations.tolist()),
            sizes,
            schedules["natural_mortality"],
            schedules["weight"],
            schedules["maturity"],
            fecundity,
            schedules["spawning_time.f"],
            schedules["spawning_time.m"],
            settlement[number],
            movement and movement[number],
            _lengths(context, number),
            {name: eras[number] for name, eras in gear.items()},
        )
        _check_timing(biology, context)
        return biology

    return with_unfished_shares(era(0), era(1))


def _lengths(context: EvalContext, era: int) -> Lengths | None:
    known = context.known
    return Lengths(known["length"][era], known["length_cv"][era]) if "length" in known else None


def _both(values: Array) -> PastAndFuture:
    return PastAndFuture(values, values)


def _gear(
    model: StockKeys, name: str, durations: Array, sizes: Array, whole: EvalContext, at_length: bool
) -> tuple[Gear, Gear]:
    fleet, known, context = model.fleets[name], whole.known, whole.at("fleets", name)

    def curve(key: str) -> PastAndFuture:
        schedule = getattr(fleet, key)
        return schedule.by_class(context.at(key, bounds=SHARE), AT_LENGTH) if schedule else _both(ANY_LENGTH)

    selectivity, weight = known[f"fleets.{name}.selectivity"], known.get(f"fleets.{name}.weight", known["weight"])
    retention, discard_mortality = curve("retention"), curve("discard_mortality")
    selectivity_at_length = _both(ANY_LENGTH)
    weight_at_length = _both(ANY_LENGTH)
    if at_length or context.classes.bin_edges or any(era.shape[4] > 1 for era in (*retention, *discard_mortality)):
        selectivity_at_length = fleet.selectivity.by_class(
            context.at("selectivity", bounds=SHARE), AT_LENGTH, rescaled=True
        )
        schedule, here = (fleet.weight, context) if fleet.weight else (model.weight, whole)
        if any(isinstance(part, FromLength) for _, part in walk(schedule)):
            weight_at_length = schedule.by_class(here.at("weight", bounds=AMOUNT), AT_LENGTH)
    by_year = context.at(by_age=False)
    if fleet.targeting is not None:
        context.require(len(context.classes.area) > 1, "needs the model to declare at least two `areas`", "targeting")
    q = fleet.q.by_class(by_year.at("q", bounds=AMOUNT)) if fleet.q else _both(ONE)
    areas = (
        _both(sizes) if fleet.areas is None else shares_by_class(fleet.areas, "area", by_year.at("areas"), ("season",))
    )
    seasons = (
        _both(durations) if fleet.seasons is None else shares_by_class(fleet.seasons, "season", by_year.at("seasons"))
    )
    targeting = ONE * (0.0 if fleet.targeting is None else fleet.targeting)
    past, future = (
        Gear(
            context.classes,
            _lengths(context, era),
            selectivity[era],
            weight[era],
            selectivity_at_length[era],
            weight_at_length[era],
            retention[era],
            discard_mortality[era],
            q[era],
            areas[era],
            seasons[era],
            targeting,
        )
        for era in (0, 1)
    )
    return past, future


def with_curves(gear: Gear, curves: Mapping[str, tuple[Schedule, EvalContext]]) -> Gear:
    """Return a fleet's gear in the projection with another `selectivity` or `retention`, as a procedure may set."""
    changes: dict[str, Any] = {}
    for key, (schedule, context) in curves.items():
        here = context.at(bounds=SHARE)
        if key == "selectivity":
            changes[key] = schedule.by_class(here, past_too=False, rescaled=True).future
            changes["selectivity_at_length"] = schedule.by_class(here, AT_LENGTH, past_too=False, rescaled=True).future
        else:
            changes[key] = schedule.by_class(here, AT_LENGTH, past_too=False).future
    return replace(gear, **changes)


def _settlement(model: StockKeys, sizes: Array, whole: EvalContext) -> PastAndFuture:
    recruitment, context = model.recruitment, whole.at("recruitment", by_age=False)
    first_season = along("season", np.eye(whole.classes.shape[0])[0])
    seasons = _both(first_season)
    if recruitment.seasons is not None:
        seasons = shares_by_class(recruitment.seasons, "season", context.at("seasons"))
    if recruitment.areas is not None:
        areas = shares_by_class(recruitment.areas, "area", context.at("areas"), ("season",))
    else:
        areas = (model.movement and model.movement.settled(whole.at("movement"))) or _both(sizes)
    sexes = ONE
    if model.sexes:
        given = stacked([np.atleast_1d(model.sexes.female), np.atleast_1d(model.sexes.male)])
        sexes = summing_to_1(along("sex", given), 3, whole.at("sexes"))
    return PastAndFuture(*(season * area * sexes for season, area in zip(seasons, areas, strict=True)))


def _check_timing(biology: Biology, context: EvalContext) -> None:
    if len(biology.season_lengths) == 1:
        return
    if (biology.f_before_spawning != biology.m_before_spawning).any():
        cause = "The fleets' `seasons` say how much fishing comes before it."
        context.refuse(f"must be one time of the year in a model with seasons. {cause}", "spawning_time")
    if biology.m_before_spawning.shape[1] > 1:
        context.refuse("cannot differ by season.", "spawning_time")
    if context.ages[0] == 0:
        spawns, settles = biology.last_spawning_season, biology.settlement.any(axis=(0, 2, 3, 4, 5)).argmax()
        if settles < spawns:
            names = context.classes.season
            context.refuse(
                f"has fish of age 0 settle in {names[settles]}, before their parents spawn in {names[spawns]}. "
                "Name a later season under recruitment.seasons, or begin the ages at 1.",
                "recruitment",
            )
