"""Print each operating model's reference points: the computed ones, and those that the study names."""

import argparse
from typing import Any

from mse.cli import options
from mse.cli.printing import print_table


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)


def execute(args: argparse.Namespace) -> None:
    from mse.execution.reference_points import reference_points

    study = options.load_study(args)
    for number, (label, points) in enumerate(reference_points(study)):
        own = study.operating_models[label].reference_points
        rows = [[name, *_summary(values, name in own)] for name, values in points.items()]
        print("\n" * (number > 0), end="")
        print_table(["point", "median", "5%", "95%", "note"], rows, title=f"Reference points of {label}")


def _summary(values: Any, own: bool) -> list[Any]:
    import numpy as np

    found, notes = values[~np.isnan(values)], ["set by the model"] * own
    if len(found) < len(values):
        notes.append(
            "does not exist" + f" in {len(values) - len(found)} of {len(values)} replicates" * bool(len(found))
        )
    figures = list(np.quantile(found, [0.5, 0.05, 0.95])) if len(found) else [None] * 3
    if len(found) and found.min() == found.max():
        figures[1:] = None, None
    return [*figures, "; ".join(notes)]
