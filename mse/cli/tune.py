"""Find the settings of a procedure that do best on one metric while meeting every objective, or give a target.

The study's `tuning:` key says what to tune, and the options take the place of its parts. The answer is checked on
fresh draws and written as a procedure file. The exit status is 1 if nothing passes, or gives the target.
"""

import argparse
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.cli import FAILED, options
from mse.cli.printing import note, plain, show, warn
from mse.errors import InputError, Place, shown, suggestion
from mse.io.guard import check_closed, check_outputs

if TYPE_CHECKING:
    from mse.simulation.study.study import Study


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    parser.add_argument("--procedure", "--mp", metavar="NAME", help="the procedure to tune")
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=LOW:HIGH[:STEP]",
        help="a key of the procedure and its range, as in rule.rate=0:0.5; may be repeated",
    )
    goal = parser.add_mutually_exclusive_group()
    goal.add_argument("--maximise", "--maximize", metavar="METRIC", help="the metric to make as large as possible")
    goal.add_argument("--minimise", "--minimize", metavar="METRIC", help="the metric to make as small as possible")
    goal.add_argument("--target", metavar="METRIC=VALUE", help="the value that a metric should equal, as in green=0.6")
    parser.add_argument("--margin", metavar="N", help="meet every objective by this many standard errors")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="PATH", help="a .yaml file or a folder; by default, runs/<name>-tuned"
    )
    parser.add_argument("--force", action="store_true", help="replace a procedure file that is already there")
    options.add_workers(parser)


def execute(args: argparse.Namespace) -> int:
    from mse.simulation.execution.workers import open_workers
    from mse.workflows.tuning.tune import plan_of, tune_each

    study = options.load_study(args)
    plan = plan_of(study, _keys(args, study), Place("mse tune"))
    paths = _paths(plan.procedures, args.output or Path("runs", f"{_file_name(study.name)}-tuned"), args.force)
    status = 0
    with open_workers(**options.workers(args)) as workers:
        for answer in tune_each(study, plan, workers, _progress):
            if sys.stderr.isatty():
                note("")
            show(answer.view())
            if answer.passed:
                answer.write(paths[answer.label], force=args.force)
                print(f"Wrote {shown(paths[answer.label])}\n", flush=True)
            else:
                status = FAILED
                if paths[answer.label].exists():
                    warn(f"{shown(paths[answer.label])} is from an earlier tuning, and is left as it was.")
    return status


def _keys(args: argparse.Namespace, study: "Study") -> dict[str, Any]:
    """The options, as keys of `tuning`."""
    keys = {key: getattr(args, key) for key in ("maximise", "minimise", "margin") if getattr(args, key) is not None}
    if args.target is not None:
        metric, _, value = (text.strip() for text in args.target.rpartition("="))
        if not (metric and value):
            raise InputError.at(Place("--target"), f'"{args.target}" must have the form METRIC=VALUE, as in green=0.6.')
        keys["target"] = {metric: value}
    planned = study.tuning.model_dump(exclude_none=True)["procedures"] if study.tuning else {}
    if args.vary:
        label, *others = [args.procedure] if args.procedure else planned or study.procedures
        if others:
            raise InputError.at(Place("--vary"), f"needs --procedure. Choose from {', '.join([label, *others])}.")
        return keys | {"procedures": {label: _ranges(args.vary)}}
    if args.procedure and args.procedure not in planned:
        hint = suggestion(args.procedure, planned) if planned else ""
        raise InputError.at(Place("--procedure"), f"{args.procedure} has no ranges in the study: add --vary. {hint}")
    return keys | ({"procedures": {args.procedure: planned[args.procedure]}} if args.procedure else {})


def _ranges(texts: list[str]) -> dict[str, dict[str, str]]:
    for text in texts:
        key, _, limits = text.partition("=")
        if not key.strip() or limits.count(":") not in (1, 2):
            raise InputError.at(Place("--vary"), f'"{text}" must have the form KEY=LOW:HIGH, as in rule.rate=0:0.5.')
    return {
        key: dict(zip(("lowest", "highest", "step"), limits.split(":"), strict=False))
        for key, limits in options.pairs("--vary", texts).items()
    }


def _paths(labels: Iterable[str], output: Path, force: bool) -> dict[str, Path]:
    """Choose the output file of each procedure. This is done before the search, which may be long."""
    single = output.suffix.lower() in (".yaml", ".yml")
    paths = {label: output if single else output / f"{_file_name(label)}.yaml" for label in labels}
    if len({str(path).casefold() for path in paths.values()}) < len(paths):
        raise InputError.at(Place("-o"), "would be one file for several procedures. Choose one with --procedure.")
    check_outputs(paths.values(), force, cure="Add --force to replace it, or choose another place with -o.")
    check_closed(paths.values())
    return paths


def _file_name(label: str) -> str:
    return re.sub(r"[^\w.+-]", "_", label).strip(".")[:100] or "_"


def _progress(words: str) -> None:
    if sys.stderr.isatty():
        print(f"{plain(words)}\r", end="", file=sys.stderr, flush=True)
    else:
        note(plain(words))
