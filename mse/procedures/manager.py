"""Applying a procedure year after year."""

import dataclasses
import functools
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol, TypeAlias

import numpy as np

from mse.config.scalars import LARGEST
from mse.numerics.arrays import Mask, Vector
from mse.procedures.assessed import AssessedStock, of_replicates
from mse.procedures.base import Advice, Measure, Policy
from mse.procedures.data import Data, locked, on_record, published, record_of, rows_of
from mse.procedures.failures import Caller, Decision
from mse.procedures.forecast.rule_on_forecast import advise_by_forecast
from mse.procedures.forecast.sources import assessed_stock, is_sound
from mse.procedures.limits import Transfers
from mse.procedures.procedure import Assignment, Procedure
from mse.procedures.record import Record

Watcher: TypeAlias = Callable[[Data, str, Vector], None]
"""A callback that receives the name and the result of each step, as `mse advise` prints them."""

_LARGEST_BITS = int(np.float64(LARGEST).view(np.uint64))


class Manager(Protocol):
    def advise(self, data: Data) -> Advice:
        """Give this year's advice. Call it once a year, in order, and do not write to the arrays that it returns."""
        ...


def manager_for(
    procedure: Procedure, policy: Policy, watcher: Watcher | None = None, transfers: bool = True
) -> Manager:
    """Return a manager that applies the procedure to one record, year after year.

    Without `transfers` its advice is the TAC itself, as in real advice, where the fleets choose what to bank or borrow.
    """
    managers = {part.name: RuleManager(part, policy, watcher, transfers) for part in procedure.assignments()}
    return managers[None] if None in managers else FleetManagers({str(name): managers[name] for name in managers})


def may_override_closure(procedure: Procedure) -> bool:
    """Whether the procedure, or that of any of its fleets, has a step that can raise a TAC of 0."""
    return any(
        member.phase_in or (member.limits and (member.limits.max_decrease, member.limits.min_tac) != (None, None))
        for member in procedure.members
    )


class RuleManager:
    """Sets one TAC by applying the estimator, the forecast, the rule, the buffer, the phase-in and the limits."""

    def __init__(self, assignment: Assignment, policy: Policy, watcher: Watcher | None, transfers: bool) -> None:
        """Under `control: f`, an F takes the place of the TAC in the years in which the rule is stated in F."""
        self.assignment, procedure = assignment, assignment.procedure
        assert procedure.rule is not None
        self._procedure, self._policy, self._watcher = procedure, policy, watcher
        self._estimator, self._rule = procedure.estimator, procedure.rule
        # A bound method would make a cycle, which holds a thread's working memory until the garbage collector runs.
        decide = functools.partial(type(self)._decide, weakref.proxy(self))
        self._caller = Caller(decide, (self._rule, self._estimator), stop=policy == "stop")
        self._may_override = may_override_closure(procedure)
        self._standing: Advice | None = None
        self._may_transfer = bool(procedure.limits and procedure.limits.has_transfers) and transfers
        self._transfers: Transfers | None = None

    def advise(self, data: Data) -> Advice:
        if not self._may_transfer:
            return self._advise(data)
        assert self._procedure.limits is not None
        self._transfers = transfers = self._transfers or Transfers(self._procedure.limits, data)
        return transfers.apply(self._advise(transfers.without_transfers(data)), data.year)

    def _advise(self, data: Data) -> Advice:
        if self._standing is None:
            self._begin(data)
        elif waited := data.year - self._procedure.latest_advice(data.year, self._first_year):
            if self._procedure.buffer is None:
                return self._standing
            tac, failed = self._later[waited - 1], self._standing.failed
            return self._standing.with_value(
                tac if failed is None else np.where(failed, self._standing.measures[0].value, tac)
            )
        tac, estimate, failed, _, overridden = self._caller.call(data)
        if failed is not None:
            tac = np.where(failed, data.last_tac if self._policy == "keep" else 0.0, tac)
        if self._procedure.interval > 1:
            # A plug-in may write to the arrays that it returned.
            tac, estimate = tac.copy(), estimate.copy()
        has_estimate = self._estimator is not None or self._procedure.short_term_forecast is not None
        measure = Measure(self.assignment.name, self.assignment.control_in(data.year), tac)
        self._standing = Advice((measure,), estimate if has_estimate else None, failed, overridden)
        return self._standing

    def _begin(self, data: Data) -> None:
        record = record_of(data)
        self._first_year = data.year
        if self._procedure.buffer:
            # The TACs until the next advice, [year, replicate], as the buffer grows.
            self._later = np.zeros((self._procedure.interval - 1, len(record.streams.replicates)))
        self._no_estimate = locked(np.full(len(record.streams.replicates), np.nan))
        self._without_truth = None if record.truth is None else dataclasses.replace(record, truth=None, true_stock=None)

    def _decide(self, data: Data) -> Decision:
        blind = data if self._without_truth is None else on_record(data, self._without_truth)
        unknown = stock = None
        if self._estimator is None:
            estimate = self._no_estimate[rows_of(data)]
        else:
            estimate = self._estimator.estimate(data if self._estimator.reads_truth else blind)
            unknown = _outside(estimate, -LARGEST)
            if self._procedure.short_term_forecast and record_of(data).given_forecast is None:
                stock = assessed_stock(self._estimator, data, blind)
                estimate = np.where(is_sound(stock), estimate, np.nan)
                unknown = _outside(estimate, -LARGEST)
            if self._watcher:
                self._watcher(blind, "estimator", estimate)
        if unknown is None:
            return self._set_tac(estimate, blind, stock)
        cause = f"the estimate is {_spelled(estimate[unknown][0])}."
        if self._estimator is not None and self._policy == "stop":
            record = record_of(blind)
            first = np.arange(len(record.streams.replicates))[rows_of(blind)][unknown][:1]
            if concern := self._estimator.explain(Data(record, data.year, {}, first)).concern:
                cause = concern
        return self._without_estimates(estimate, unknown, cause, blind, stock)

    def _without_estimates(
        self, estimate: Vector, unknown: Mask, cause: str, data: Data, stock: AssessedStock | None
    ) -> Decision:
        if unknown.all():
            return Decision(np.zeros(len(estimate)), estimate, unknown, cause)
        # The rule never sees a missing estimate. It gets another replicate's estimate, and that TAC is discarded.
        stand_ins = np.where(unknown, unknown.argmin(), np.arange(len(unknown)))
        for name, values in published(data).items():
            data.publish(name, values[stand_ins])
        rest = self._set_tac(estimate[stand_ins], data, stock and of_replicates(stock, stand_ins))
        estimate = np.where(unknown, estimate, rest.estimate)
        failed = unknown if rest.failed is None else unknown | rest.failed
        return rest._replace(estimate=estimate, failed=failed, cause=cause if unknown[failed.argmax()] else rest.cause)

    def _set_tac(self, estimate: Vector, data: Data, stock: AssessedStock | None) -> Decision:
        procedure, watcher = self._procedure, self._watcher
        in_f = self.assignment.control_in(data.year) == "f"
        if procedure.short_term_forecast is None:
            tac = (self._rule.target_f if in_f else self._rule.tac)(estimate, data)
        else:
            estimate, tac = advise_by_forecast(
                self._rule, procedure.short_term_forecast, stock, estimate, data, watcher
            )
        # Checked before the limits, which would hide a negative or infinite TAC.
        failed, cause = _outside(tac, 0.0), ""
        if failed is not None:
            cause = f"the rule gave {'an F' if in_f else 'a TAC'} of {_spelled(tac[failed][0])}."
            if self._estimator is None and np.isnan(tac[failed][0]):
                cause += " The procedure has no estimator, so the estimate is NaN."
            tac = np.where(failed, 0.0, tac)
        if watcher:
            watcher(data, "rule", tac)
        closed = tac == 0 if self._may_override else None
        if self._transfers:
            self._transfers.suspend(estimate, data)
        if buffer := procedure.buffer:
            for year, later in enumerate(self._later, data.year + 1):
                later[rows_of(data)] = self._limited(tac * buffer.factor(year, data.year), estimate, data, None)
            tac = tac * buffer.factor(data.year, data.year)
            if watcher:
                watcher(data, "buffer", tac)
        tac = self._limited(tac, estimate, data, watcher)
        return Decision(tac, estimate, failed, cause, None if closed is None else closed & (tac > 0))

    def _limited(self, tac: Vector, estimate: Vector, data: Data, watcher: Watcher | None) -> Vector:
        procedure = self._procedure
        if procedure.phase_in and (weight := (data.year - self._first_year + 1) / procedure.phase_in) < 1:
            before = Data(record_of(data), self._first_year, {}, rows_of(data)).last_tac
            tac = weight * tac + (1 - weight) * before
            if watcher:
                watcher(data, "phase_in", tac)
        if procedure.limits:
            for key, limited in procedure.limits.steps(tac, estimate, data):
                tac = limited
                if watcher:
                    watcher(data, key, tac)
        return tac


class FleetManagers:
    """Each fleet has its own manager, whose `data.tac` is that fleet's own."""

    def __init__(self, managers: Mapping[str, RuleManager]) -> None:
        self._managers = managers
        self._records: dict[str, Record] = {}
        self._states: dict[str, dict[str, object]] = {fleet: {} for fleet in managers}

    def advise(self, data: Data) -> Advice:
        whole = record_of(data)
        advice: dict[str, Advice] = {}
        for fleet, manager in self._managers.items():
            if fleet not in self._records:
                tacs = whole.tac_by_fleet.setdefault(fleet, np.full(whole.tac.shape, np.nan))
                self._records[fleet] = dataclasses.replace(
                    whole, tac=tacs, fleet=fleet, served=manager.assignment.fleets
                )
                if data.year == whole.first_year and manager.assignment.control_in(data.year) == "tac":
                    _divide_last_tac(whole, self._records[fleet])
            advice[fleet] = manager.advise(Data(self._records[fleet], data.year, self._states[fleet]))
        # The TACs are recorded after all fleets have advice, so that the order of the fleets does not matter.
        measures = tuple(part.measures[0] for part in advice.values())
        for fleet, measure in zip(advice, measures, strict=True):
            whole.tac_by_fleet[fleet][data.year - whole.years.start] = measure.value
        failed = _any_of(part.failed for part in advice.values())
        overridden = _any_of(part.overridden for part in advice.values())
        estimate = next((part.estimate for part in advice.values() if part.estimate is not None), None)
        return Advice(measures, estimate, failed, overridden)


def _divide_last_tac(whole: Record, part: Record) -> None:
    """Where only the sum of the TACs before the projection is known, a procedure starts from its fleets' share."""
    row, share = whole.first_year - whole.years.start - 1, whole.fishery.share_of(part.served)
    if row >= 0 and share is not None:
        last = part.tac[row]
        np.copyto(last, share * whole.tac[row], where=np.isnan(last))


def _any_of(masks: Iterable[Mask | None]) -> Mask | None:
    given = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(given) if given else None


def _outside(values: Vector, least: float) -> Mask | None:
    """Return a mask of the values that are NaN, below `least` or too large to store, or None if there are none."""
    # Read as unsigned integers, NaN and negative numbers are larger than any good value, so one pass finds them all.
    bits = values.view(np.uint64)
    if bits.item(bits.argmax()) <= _LARGEST_BITS:
        return None
    outside = ~((values >= least) & (values <= LARGEST))
    return outside if outside.any() else None


def _spelled(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value:.6g}"
