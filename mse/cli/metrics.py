"""Show the metrics of a run, or compute new ones from its stored trajectories, with no simulation."""

from typing import TYPE_CHECKING

from mse.cli.printing import print_table

if TYPE_CHECKING:
    from mse.metrics import Scores


def print_scores(scores: "Scores") -> None:
    """The tables that end `mse run` and `mse metrics`."""
    from mse.metrics.wording import tables

    for table in tables(scores):
        print_table(table.header, table.rows, title=table.title, labels=table.labels)
        print()
