"""`Storage`, which chooses the trajectories that a study stores."""

from collections.abc import Iterable

from mse.config import Count, Part
from mse.results.variables import VARIABLES, Storable


class Storage(Part):
    """What goes into `trajectories.nc`. The study's metrics use every variable and replicate, whatever is stored."""

    variables: tuple[Storable, ...] | None = None
    """Store only these variables.

    Each is stored with its history. The flags and the reference points are always stored.
    """
    replicates: Count | None = None
    """Store only this many replicates."""
    numbers_at_age: bool = False
    """Also store `numbers`, by age.

    They take as much room as one variable for each age. Models with seasons, areas or sexes store `numbers_by_class`
    too.
    """
    compress: bool = False
    """Compress without loss, which is slower."""

    def wants(self, name: str) -> bool:
        """Whether a variable is stored, if the study has it."""
        if (stored := VARIABLES[name].stored) == "with_numbers":
            return self.numbers_at_age
        return stored == "always" or self.variables is None or name.removeprefix("history_") in self.variables

    def stored(self, variables: Iterable[str]) -> tuple[str, ...]:
        return tuple(filter(self.wants, variables))

    def kept(self, replicates: int) -> int:
        """How many of a run's replicates have their trajectories stored."""
        return min(self.replicates or replicates, replicates)
