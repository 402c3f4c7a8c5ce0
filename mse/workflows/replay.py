"""`mse.replay`, which shows one year's advice in one replicate."""

import traceback
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mse.io.display.tables import Note, Table, View, Viewable, plain
from mse.io.yaml.python_values import whole_number
from mse.simulation.checks.review import issue_warnings
from mse.simulation.execution.run import changed
from mse.simulation.loop import replay as engine
from mse.workflows.arguments import StudyGiven

if TYPE_CHECKING:
    import pandas

_YEARS_SHOWN = 10


class Replayed(Viewable):
    """What a procedure saw and did. If an earlier year's advice failed, it describes that year."""

    def __init__(self, seen: engine.Replay) -> None:
        assert seen.data is not None
        self._seen, data = seen, seen.data
        control = {"tac": "TAC", "f": "F", "effort": "effort"}[seen.controls.get(None, "tac")]
        series = [("catch", data.catch), (control, data.tac), *data.index.items()]
        self._header = ["year", *(name for name, _ in series)]
        self._rows = list(zip(data.years.tolist(), *(values[0] for _, values in series), strict=True))
        self.year = data.year
        self.steps = seen.steps
        """The result of each step, by name."""
        self.tac = float(seen.advice.tac[0]) if seen.advice is not None and seen.sets_tac else None
        self.failure = seen.failure
        """The error, if the advice failed. Its `__cause__` is what a plug-in raised."""

    @property
    def data(self) -> "pandas.DataFrame":
        """The catches, the earlier advice and the indices that the procedure was given."""
        import pandas

        return pandas.DataFrame(self._rows, columns=self._header)

    def view(self) -> View:
        seen = self._seen
        yield Table(f"The latest data, as known for {self.year}", self._header, self._rows[-_YEARS_SHOWN:])
        yield ""
        if self.steps:
            yield Table(None, ["step", "result"], list(self.steps.items()))
        if seen.advice is not None:
            for name, value in seen.advice_on("f").items():
                yield f"The F{'' if name is None else f' of {plain(name)}'} is {plain(value)}."
            for name, value in seen.advice_on("effort").items():
                whose = "" if name is None else f" of {plain(name)}"
                yield f"The effort{whose} is {plain(value)} times that of the history's last year."
            if self.tac is not None:
                yield f"The TAC is {plain(self.tac)}."
            if seen.advice.failed is not None:
                yield Note(
                    "The advice failed, so that comes from on_failure. With --set on_failure=stop, the cause is shown."
                )
        if self.failure is not None:
            if (cause := self.failure.__cause__) is not None:
                yield Note("".join(traceback.format_exception(cause)).rstrip("\n"))
            yield Note(f"The advice failed in {self.failure}")


def replay(
    study: StudyGiven,
    *,
    om: str,
    mp: str,
    replicate: int,
    year: int,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    strict: bool = False,
) -> Replayed:
    """Run one replicate, counted from 0, as far as the advice for a calendar year. Failed advice raises nothing.

    The other arguments are those of `mse.run`.
    """
    study = changed(study, replicates, seed, set)
    issue_warnings(study, strict)
    replicate, year = whole_number("replicate", replicate, None), whole_number("year", year, None)
    return Replayed(engine.replay(study, str(om), str(mp), replicate, year))
