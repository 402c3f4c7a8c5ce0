"""Calling a procedure on a block so that the failure of one replicate does not affect any other.

An exception does not say which replicate caused it, so the call is repeated on halves of the block until each
failure is isolated. A replicate that fails keeps the state that it had before the call.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mse.config import Plugin, walk
from mse.errors import InputError
from mse.numerics.arrays import Integers, Mask, Vector
from mse.procedures.base import AdviceError, MisuseError, PluginError
from mse.procedures.data import Data, DataError, record_of

State: TypeAlias = dict[str, Any]
_PLAIN = (bool, int, float, str, type(None))


class Decision(NamedTuple):
    tac: Vector
    estimate: Vector
    failed: Mask | None = None
    cause: str = ""
    """Why the first of the failed replicates failed."""
    overridden: Mask | None = None
    """The replicates in which the rule gave a TAC of 0, and a limit or the phase-in raised it."""


class Group(NamedTuple):
    """Replicates whose states have the same keys, and so can be called together."""

    rows: Integers
    state: State


class _Attempt(NamedTuple):
    rows: Integers
    outcome: Decision
    before: State
    after: State
    error: BaseException | None = None


class Caller:
    def __init__(self, decide: Callable[[Data], Decision], parts: Sequence[object], stop: bool) -> None:
        self._decide, self._stop = decide, stop
        self._has_plugins = any(isinstance(part, Plugin) for _, part in walk(list(parts)))
        self._groups: list[Group] | None = None
        """This is None while the whole block shares `data.state`."""

    def call(self, data: Data) -> Decision:
        """Return the decision for every replicate. The TACs of replicates that failed have no meaning."""
        if self._groups is not None:
            attempts = [attempt for group in self._groups for attempt in self._call_group(data, group)]
            return self._combine(data, attempts)
        before = _copied(data.state) if data.state else {}
        result = self._guarded(data)
        if isinstance(result, Decision) and result.failed is None:
            return result
        whole = Group(np.arange(len(data.replicates)), before)
        return self._combine(data, list(self._isolate_failures(data, whole, result, data.state)))

    def _guarded(self, data: Data) -> Decision | BaseException:
        try:
            outcome = self._decide(data)
            if data.state and self._has_plugins:
                _check_state(data.state, len(outcome.tac))
        except MisuseError as error:
            raise AdviceError(str(error), int(data.replicates[0]), data.year, always_stops=True) from None
        except (DataError, PluginError) as error:
            return error
        except (InputError, MemoryError):
            raise
        except Exception as error:
            # Counting a bug of ours as failed advice would turn it into a wrong number.
            cause = f"{type(error).__name__}: {error}. This is a fault in mse, not in your study. Please report it."
            raise AdviceError(cause, int(data.replicates[0]), data.year, always_stops=True) from error
        return outcome

    def _call_group(self, data: Data, group: Group) -> Iterator[_Attempt]:
        if len(group.rows) == 1 and self._has_plugins:
            # Call it on two copies, since NumPy sums a single row in another order, which would change the last bit.
            twice = _taken(group, np.zeros(2, dtype=np.int64))
            pair = Data(record_of(data), data.year, twice.state, twice.rows)
            if isinstance(both := self._guarded(pair), Decision):
                failed, overridden = (None if mask is None else mask[:1] for mask in (both.failed, both.overridden))
                first = Decision(both.tac[:1], both.estimate[:1], failed, both.cause, overridden)
                return self._isolate_failures(data, group, first, _taken(twice, slice(1)).state)
        some = Data(record_of(data), data.year, _copied(group.state), group.rows)
        return self._isolate_failures(data, group, self._guarded(some), some.state)

    def _isolate_failures(
        self, data: Data, group: Group, result: Decision | BaseException, after: State
    ) -> Iterator[_Attempt]:
        count = len(group.rows)
        if isinstance(result, Decision):
            # Copied, since a plug-in may return the same array from its next call.
            outcome = result._replace(tac=result.tac.copy(), estimate=result.estimate.copy())
            yield _Attempt(group.rows, outcome, group.state, after)
        elif count == 1:
            outcome = Decision(np.zeros(1), np.full(1, np.nan), np.ones(1, bool), str(result))
            yield _Attempt(group.rows, outcome, group.state, after, result.__cause__ or result)
        else:
            any_failed = False
            for half in (slice(count // 2), slice(count // 2, count)):
                for attempt in self._call_group(data, _taken(group, half)):
                    any_failed = any_failed or attempt.outcome.failed is not None
                    yield attempt
                if any_failed and self._stop:
                    return
            if not any_failed:
                hint = "It fails on several replicates together but not on each alone: use np.where in place of if."
                replicate = int(data.replicates[group.rows[0]])
                raise AdviceError(f"{result} {hint}", replicate, data.year, always_stops=True) from result

    def _combine(self, data: Data, attempts: list[_Attempt]) -> Decision:
        count = len(data.replicates)
        tac, estimate, failed = np.zeros(count), np.full(count, np.nan), np.zeros(count, bool)
        overridden, groups = np.zeros(count, bool), []
        for rows, outcome, before, after, _ in attempts:
            bad = np.zeros(len(rows), bool) if outcome.failed is None else outcome.failed
            tac[rows], estimate[rows], failed[rows] = outcome.tac, outcome.estimate, bad
            if outcome.overridden is not None:
                overridden[rows] = outcome.overridden & ~bad
            groups += [_taken(Group(rows, state), kept) for state, kept in ((before, bad), (after, ~bad)) if kept.any()]
        if self._stop and failed.any():
            first = failed.argmax()
            attempt = next(attempt for attempt in attempts if first in attempt.rows)
            raise AdviceError(attempt.outcome.cause, int(data.replicates[first]), data.year) from attempt.error
        self._groups = _merged(groups)
        data.state.clear()
        if len(self._groups) == 1:
            data.state.update(self._groups[0].state)
            self._groups = None
        # Whether a failed replicate's estimate was reached depends on how it failed, so none is kept.
        estimate[failed] = np.nan
        return Decision(
            tac, estimate, failed if failed.any() else None, overridden=overridden if overridden.any() else None
        )


def _check_state(state: State, count: int) -> None:
    for key, value in state.items():
        if not (type(value) in _PLAIN or (isinstance(value, np.ndarray) and value.shape[:1] == (count,))):
            raise MisuseError(
                f"data.state[{key!r}] must be an array with a row for each replicate, or a plain number or text."
            )


def _copied(state: State) -> State:
    return {key: value.copy() if isinstance(value, np.ndarray) else value for key, value in state.items()}


def _taken(group: Group, which: slice | Mask | Integers) -> Group:
    state = {key: value[which] if isinstance(value, np.ndarray) else value for key, value in group.state.items()}
    return Group(group.rows[which], state)


def _merged(groups: list[Group]) -> list[Group]:
    """Merge the groups into as few as can hold the same states, each with its rows in order."""
    alike: dict[frozenset[Any], list[Group]] = {}
    for group in groups:
        form = frozenset(
            (key, (value.dtype, value.shape[1:]) if isinstance(value, np.ndarray) else repr(value))
            for key, value in group.state.items()
        )
        alike.setdefault(form, []).append(group)
    merged = []
    for same in alike.values():
        rows = np.concatenate([group.rows for group in same])
        state = {
            key: np.concatenate([group.state[key] for group in same]) if isinstance(value, np.ndarray) else value
            for key, value in same[0].state.items()
        }
        merged.append(_taken(Group(rows, state), rows.argsort()))
    return merged
