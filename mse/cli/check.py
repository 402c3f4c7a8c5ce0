"""Find the faults in a study before it is run, and say how large its results will be. Plug-ins are given a trial."""

import argparse

from mse.cli import options
from mse.cli.printing import counted, plain
from mse.cli.run import outline


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)


def execute(args: argparse.Namespace) -> None:
    study = options.load_study(args)

    from mse.execution.job import all_assumptions, header_for
    from mse.execution.plugin_check import try_plugins

    all_assumptions(study)  # This builds a sample of every model.
    try_plugins(study)
    header = header_for(study)
    print(f"{outline(study)}. No faults were found.")
    for title, labels in (
        ("Operating models", study.operating_models),
        ("Procedures", study.procedures),
        ("Metrics", study.metrics),
    ):
        print(f"{title}: {', '.join(map(plain, labels)) or 'none'}")
    size = _in_units(header.size) + (" before compression" if header.compress else "")
    print(
        f"The output will take about {size}, with the trajectories of "
        f"{counted(header.stored_replicates, 'replicate')}. While it is being merged, it needs twice that."
    )


def _in_units(size: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size:,.0f} TB"
