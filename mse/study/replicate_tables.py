"""The tables that give each replicate a row of its own, as a table of posterior draws does."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from mse.config import TableFile, walk
from mse.operating_model.model import OperatingModel
from mse.procedures.procedure import Procedure
from mse.schedules.distributions import Draws, Uncertain


class ReplicateTable(NamedTuple):
    file: TableFile
    rows: int
    """The number of replicates that it holds."""


def replicate_tables(model: OperatingModel, procedures: Iterable[Procedure]) -> Iterator[ReplicateTable]:
    """Yield the model's tables of replicates, and those of the curves that the procedures bring to it."""
    yield from _within(model)
    for procedure in procedures:
        for own in (procedure, *(procedure.fleets or {}).values()):
            yield from _within([own.selectivity, own.retention])


def reused_rows(model: OperatingModel, procedures: Iterable[Procedure], replicates: int) -> tuple[int, ...]:
    """Return the different lengths of the tables that a run of so many replicates reuses."""
    if model.reuse != "cycle":
        return ()
    return tuple(sorted({table.rows for table in replicate_tables(model, procedures) if 1 < table.rows < replicates}))


def _within(value: Any) -> Iterator[ReplicateTable]:
    for _, part in walk(value):
        if isinstance(part, Uncertain) and isinstance(part.distribution, Draws):
            yield ReplicateTable(part.distribution.table, len(part.distribution.table.table))
        elif isinstance(part, TableFile) and part.table.has("replicate"):
            yield ReplicateTable(part, part.largest("replicate") + 1)
