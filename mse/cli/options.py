"""The options that several commands share."""

import argparse
import gc
import importlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.errors import InputError, Problems

if TYPE_CHECKING:
    from mse.simulation.study.study import Study


def count(text: str) -> int:
    """The type of an option that is a whole number from 1 up."""
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) > 0):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 999999999, not {text}")
    return int(text)


def pairs(flag: str, texts: list[str]) -> dict[str, str]:
    """The values of a repeated option of the form name=value."""
    given: dict[str, str] = {}
    for text in texts:
        name, equals, value = (word.strip() for word in text.partition("="))
        if not (equals and value):
            raise InputError.at(None, f'{flag} "{text}" must have the form name=value.')
        if given.setdefault(name, value) != value:
            raise InputError.at(None, f"{flag} is given twice{f' for {name}' if name else ''}. Keep one.")
    return given


def add_study(parser: argparse.ArgumentParser) -> None:
    """Add STUDY, --replicates, --seed, --set and --strict, which `load_study` reads."""
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study's YAML file")
    parser.add_argument("--replicates", type=count, metavar="N", help="instead of the study's number of replicates")
    parser.add_argument("--seed", type=int, metavar="N", help="instead of the study's seed")
    add_set(parser)
    parser.add_argument("--strict", action="store_true", help="treat warnings about the study as errors")


def add_set(parser: argparse.ArgumentParser, example: str = "procedures.dfo.rule.rate=0.1") -> None:
    """Add --set, which `settings` reads."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"change a key, as in {example}; * stands for every entry; may be repeated",
    )


def settings(args: argparse.Namespace) -> dict[str, Any]:
    from mse.io.yaml.extends import parse_setting

    problems = Problems()
    given: dict[str, Any] = {}
    for text in args.set:
        with problems.gathering():
            key, value = parse_setting(text)
            given.pop(key, None)  # Settings apply in order, so a repeated key takes its last place.
            given[key] = value
    problems.raise_any()
    return given


def load_study(args: argparse.Namespace, with_warnings: bool = True) -> "Study":
    """Load the study that the arguments name. Call this before any slow import."""
    # Imported objects live until exit, so it would waste time for the garbage collector to scan them.
    if "mse.simulation.checks.review" not in sys.modules:
        gc.disable()
        importlib.import_module("mse.simulation.checks.review")
        gc.freeze()
        gc.enable()
    from mse.simulation.checks.review import issue_warnings
    from mse.simulation.study.study import read_study

    study = read_study(args.study, replicates=args.replicates, seed=args.seed, set=settings(args))
    if with_warnings:
        issue_warnings(study, args.strict)
    return study


def add_workers(parser: argparse.ArgumentParser) -> None:
    """Add --threads, --processes and --dask, which `workers` reads. None of them changes a result."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--threads", type=count, metavar="N", help="by default, mse uses the cores that the job may use")
    group.add_argument("--processes", type=count, metavar="N", help="for plug-ins that spend their time in Python")
    group.add_argument("--dask", metavar="ADDRESS", help="use the workers of a Dask scheduler, as in tcp://host:8786")


def workers(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `mse.run` and `open_workers` that say where to compute."""
    return {"threads": args.threads, "processes": args.processes, "dask": args.dask}


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add -o and --force, for a command that runs a study. `output` reads -o."""
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="by default, runs/<the study's name>")
    parser.add_argument("--force", action="store_true", help="replace the results that are there, once the run is done")


def output(args: argparse.Namespace, study: "Study") -> Path:
    """Return the folder of the results, and refuse it before the run if they could not be written there."""
    from mse.workflows.arguments import results_folder

    return results_folder(study, args.output, args.report)
