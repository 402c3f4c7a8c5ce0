"""Written keys that have no effect because of another setting, as `Part.idle_keys` reports them.

Most such pairs are refused by the part that holds them. These are the others, which a study may have and still run.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from mse.io.nodes import Keys

REMOVE = "Remove it (with null, if it is inherited)."


class Idle(NamedTuple):
    """A key without effect. Its keys, and those of its cause, start from the part that was examined."""

    keys: Keys
    message: str
    """The words that follow the key's name."""
    cause: Keys = ()
    """The key that makes it idle. If `--set` gave that for one run, there is no warning."""
    switched_off: bool = False
    """Whether the cause is an ordinary way to turn something off. The key then needs to work in only one entry."""


IdleKeys: TypeAlias = Iterator[Idle]


class Surroundings(NamedTuple):
    """What a part may ask about its place in a study."""

    entry: Any
    """The model or the procedure that holds it."""
    history: range
    projection: range
    scores_estimate: bool
    """Whether some metric may read the estimate."""


def noise_beside(part: Any, table: str, keys: tuple[str, ...] = ("sigma", "autocorrelation")) -> IdleKeys:
    for key in keys:
        if getattr(part, key) not in (None, 0):
            yield Idle((key,), f"has no effect, because `{table}` takes the place of random draws. {REMOVE}", (table,))


def autocorrelation_alone(part: Any) -> IdleKeys:
    if part.sigma in (None, 0) and part.autocorrelation not in (None, 0) and not getattr(part, "sigma_at_age", None):
        state = "is left out, and so is 0" if part.sigma is None else "is 0"
        message = f"has no effect, because sigma {state}. Give a sigma, or remove the autocorrelation."
        yield Idle(("autocorrelation",), message, ("sigma",), switched_off=part.sigma is not None)


def options_without_draws(part: Any) -> IdleKeys:
    for key in ("bias_correction", "trim"):
        if getattr(part, key) is not None:
            yield Idle((key,), f"has no effect, because it acts only on values that are drawn with a sigma. {REMOVE}")
