"""Performance metrics, which are computed from the results of a run.

A metric is worked out in two steps. `summarise` reduces a block of trajectories to a few numbers for each replicate.
`combine` turns those of all replicates into values and standard errors, from plain data alone.
"""

from mse.metrics.base import Metric, Needs, define, summarise
from mse.metrics.combining import combine
from mse.metrics.definitions import Definition
from mse.metrics.kinds import fishery, levels, plugin, probabilities, variability  # noqa: F401 (they join the family)
from mse.metrics.objectives import Verdict, verdicts
from mse.metrics.scores import Scores

__all__ = ["Definition", "Metric", "Needs", "Scores", "Verdict", "combine", "define", "summarise", "verdicts"]
