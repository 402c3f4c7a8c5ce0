"""Warns of written keys that were lost when `extends`, a grid or `--set` laid other keys over them."""

from collections.abc import Iterable, Iterator
from typing import Any, get_args

from mse.config import Part
from mse.config.lost_keys import dropped_by_type, part_at
from mse.config.schedules.distributions import Uncertain
from mse.config.schedules.futures import Future
from mse.config.schedules.schedule import Schedule
from mse.errors import Problem, listed
from mse.io.nodes import Keys, Loss, dotted, losses_in, value_at
from mse.io.yaml.merging import steps_of
from mse.simulation.checks.subject import Concern, Concerns, Entry, Section, Subject


def concerns(subject: Subject) -> Concerns:
    study = subject.study
    for section in get_args(Section):
        for label, part in getattr(study, section).items():
            for keys, problem in _found(part, study.source(label, section), study.losses(label, section)):
                yield Concern("dropped_keys", Entry(section, label), problem.place, problem.message, keys)


def dropped_in(part: Part, node: Any, losses: Iterable[Loss] | None = None) -> list[Problem]:
    """Return the warnings about a procedure or a metric that was built from `node`, outside a study."""
    if "dropped_keys" in (getattr(part, "intended", None) or ()):
        return []
    return [problem for _, problem in _found(part, node, losses_in(node) if losses is None else losses)]


def _found(part: Part, node: Any, losses: Iterable[Loss]) -> Iterator[tuple[Keys, Problem]]:
    losses = list(losses)
    yield from dropped_by_type(part, node, losses, uncertain=Uncertain.parse)
    for loss in losses:
        if loss.cause != "type" and (message := _about_future(part, node, loss)):
            yield (*loss.keys, str(loss.place)), Problem(loss.by, message)


def _about_future(part: Part, node: Any, loss: Loss) -> str | None:
    holder, steps = part_at(part, loss.keys[:-1]), part_at(part, loss.keys)
    if not (isinstance(holder, Part) and isinstance(steps, list)):
        return None  # A name of the user's own, such as a fleet called `future`.
    lost = [step for step in steps_of(loss.value) if _kind(step) not in ("inherited", "clear")]
    if isinstance(holder, Schedule) and holder.history.timeless:
        lost = [step for step in lost if _kind(step) != "mean"]  # The mean of a constant is that constant.
    name = dotted(loss.keys[:-1])
    if loss.cause == "steps":
        if not steps:
            return None
        lost = _not_restated(lost, steps_of(value_at(node, loss.keys)), steps[0].replaces, loss.crossed)
        whose = "that another factor of the grid gave" if loss.crossed else "that it inherits"
        message = (
            f"{dotted(loss.keys)} replaces the steps {whose}, and so drops {_listed(lost)} ({loss.place}). To add to "
            f"them, write `{loss.keys[-1]}: [inherited, ...]`. To replace them, write `{loss.keys[-1]}: [clear, ...]`."
        )
    elif loss.cause == "number":
        message = (
            f"{name} is given in both the history and the projection, which drops its future, {_listed(lost)} "
            f"({loss.place}). To keep that future, give {name}.history. To drop it, also give `future: null`."
        )
    else:
        # A table that ends with the history needs the inherited mean, which only carries it on.
        if isinstance(holder, Schedule) and holder.history.last_year == _last_history_year(part):
            lost = [step for step in lost if _kind(step) != "mean"]
        message = (
            f"{name} is used only in the history, because it keeps its future, {_listed(lost)} ({loss.place}). "
            f"To keep that future, give {name}.history. To drop it, also give `future: null`."
        )
    return message if lost else None


def _last_history_year(part: Part) -> int | None:
    history = getattr(part, "history", None)
    return history.span[-1] if history else None


def _not_restated(old: list[Any], new: list[Any], own_start: bool, crossed: bool) -> list[Any]:
    """Return the old steps that the new ones do not override.

    A step overrides one of its own type, and a future with its own start overrides a `mean`. Between two factors of a
    grid, both are meant to apply, so only the very same step counts.
    """
    lost, unmatched = [], list(new)
    for step in old:
        same = [other for other in unmatched if (other == step if crossed else _kind(other) == _kind(step))]
        if same:
            unmatched.remove(same[0])
        elif crossed or not (own_start and _kind(step) == "mean"):
            lost.append(step)
    return lost


def _kind(step: Any) -> str:
    name = step.get("type") if isinstance(step, dict) else step
    return str(name) if isinstance(name, str) and name in Future.members else "given"


def _listed(steps: list[Any]) -> str:
    return listed("the given values" if _kind(step) == "given" else f"the `{_kind(step)}`" for step in steps)
