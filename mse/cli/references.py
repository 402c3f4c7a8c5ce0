"""Print each operating model's reference points: the computed ones, those that the study names, and their basis."""

import argparse
from typing import Any

from mse.cli import options
from mse.cli.printing import plain, print_table


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)


def execute(args: argparse.Namespace) -> None:
    study = options.load_study(args)

    from mse.checks.explanation import basis, surveys
    from mse.execution.reference_points import reference_points

    for number, (instance, points) in enumerate(reference_points(study)):
        own = instance.model.reference_points
        rows = [[name, *_summary(values, name in own)] for name, values in points.items()]
        if number > 0:
            print()
        print_table(["point", "median", "5%", "95%", "note"], rows, title=f"Reference points of {instance.label}")
        for name, words in (*basis(instance), *surveys(instance)):
            print(plain(f"{name[0].upper()}{name[1:]}: {words}"))


def _summary(values: Any, own: bool) -> list[Any]:
    import numpy as np

    found = values[~np.isnan(values)]
    notes = ["set by the model"] if own else []
    if len(found) < len(values):
        where = f" in {len(values) - len(found)} of {len(values)} replicates" if len(found) else ""
        notes.append(f"does not exist{where}")
    figures = list(np.quantile(found, [0.5, 0.05, 0.95])) if len(found) else [None] * 3
    if len(found) and found.min() == found.max():
        figures[1:] = None, None
    return [*figures, "; ".join(notes)]
