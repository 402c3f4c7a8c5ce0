"""Find the faults in a study before it is run, and say how large its results will be. Plug-ins are given a trial."""

import argparse
from typing import TYPE_CHECKING

from mse.cli import options
from mse.cli.printing import counted, plain
from mse.cli.run import outline
from mse.errors import shown

if TYPE_CHECKING:
    from mse.study.study import Study


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    parser.add_argument("--explain", action="store_true", help="show what each operating model became")


def execute(args: argparse.Namespace) -> None:
    study = options.load_study(args)

    from mse.checks.review import review
    from mse.execution.job import all_assumptions, header_for
    from mse.execution.plugin_check import try_plugins

    all_assumptions(study)  # This builds a sample of every model.
    try_plugins(study)
    header = header_for(study)
    warnings = len(review(study))
    verdict = f"It can run, but has {counted(warnings, 'warning')}." if warnings else "No faults were found."
    print(f"{outline(study)}. {verdict}")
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
    if args.explain:
        _explain(study)


def _explain(study: "Study") -> None:
    from mse.checks.differences import differences
    from mse.checks.explanation import worked_out
    from mse.checks.subject import SAMPLE, Subject
    from mse.io.nodes import dotted

    models = study.written(lambda file: shown(file.path))["operating_models"]
    first = next(iter(models))
    print(f"\nA range in brackets is that of the first {min(SAMPLE, study.replicates)} replicates.")
    for label, instance in Subject(study).models.items():
        print(f"\n{plain(label)}")
        changes = list(differences(models[first], models[label], ["factors"]))
        if label != first:
            print(f"  Keys that differ from those of {plain(first)}:{'' if changes else ' none'}")
        for keys, theirs, own in changes:
            print(plain(f"    {dotted(keys)}: {_as_yaml(own)}  (in place of {_as_yaml(theirs)})"))
        print("  Worked out:")
        for name, words in worked_out(instance):
            print(plain(f"    {name}: {words}"))


def _as_yaml(value: object) -> str:
    import yaml

    text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=10**6, allow_unicode=True)
    return "nothing" if value is None else text.strip()[1:-1]


def _in_units(size: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size:,.0f} TB"
