"""The `mse` command, which parses arguments, runs a subcommand and prints its errors.

Each command is a module with `arguments(parser)` and `execute(args)`. Only the chosen one is imported.
"""

import argparse
import errno
import gc
import importlib
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mse.cli.streams import lasting_streams
from mse.errors import InputError, RunError, StudyWarning, shown, suggestion
from mse.io.guard import guarding
from mse.numerics.compiler.waiting import on_first_compile
from mse.numerics.cores import keep_freed_memory

COMMANDS = {
    "init": ("init", "make a project folder with example studies"),
    "check": ("check", "find every fault in a study without running it"),
    "references": ("references", "print the reference points of a study's models"),
    "run": ("run", "run a study, or one shard of it"),
    "replay": ("replay", "show one year's advice in one replicate, as after a failure"),
    "submit": ("submit", "run a study as a Slurm array"),
    "status": ("status", "say which shards of a run are done and which are missing"),
    "merge": ("merge", "join the shards of a run into its results"),
    "index": ("index", "turn egg-survey tables or trawl tows into a yearly index"),
    "fit": ("fit", "fit the catch-at-age model to a stock's data, and write an operating model"),
    "import": ("import_", "turn an iSCAM, Stock Synthesis or ICES assessment into an operating model"),
    "diagnose": ("diagnose", "surplus production, low periods and change points, for choosing a limit"),
    "metrics": ("metrics", "compute new metrics from stored results"),
    "report": ("report", "write the report on a run, a fit or diagnostics, and its figures"),
    "export": ("export", "write the results of a run as long CSV tables, or as a file for Slick"),
    "tune": ("tune", "find the best settings of a procedure that meet every objective"),
    "advise": ("advise", "apply a procedure to real data, and print the TAC"),
}
"""For each command, its module in this package and its line in `mse --help`."""

FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    with lasting_streams() as failures, guarding():
        if argv is None:  # The process is the command's own.
            # Otherwise the idle threads of NumPy's BLAS spin for a while, on cores that the run needs.
            os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
            keep_freed_memory()
            on_first_compile(lambda message: print(message, file=sys.stderr, flush=True))
        status = _status(argv)
        sys.stdout.flush()
        if argv is None:
            gc.freeze()  # Otherwise Python would scan every object once more as it exits.
        if status or not failures:
            return status
        if failures[0].errno in (errno.EPIPE, errno.EINVAL):  # Windows gives the second for a closed pipe.
            return BROKEN_PIPE
        return _stop(f"The work is done, but its output could not be printed: {failures[0].strerror}.", FAILED)


def _status(argv: Sequence[str] | None) -> int:
    try:
        Path.cwd()
    except OSError:
        return _stop("The working folder has been removed. Change to another folder.", BAD_INPUT)
    try:
        with _printing_warnings():
            return _execute(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        return _stop(error, BAD_INPUT)
    except RunError as error:
        return _stop(error, FAILED)
    except MemoryError:
        return _stop("There is not enough memory. Try fewer --threads, or ask the scheduler for more.", FAILED)
    except KeyboardInterrupt as interrupt:
        status = _stop(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]), INTERRUPTED)
        if argv is None and any(not thread.daemon for thread in threading.enumerate()[1:]):
            os._exit(status)  # Python would wait for the threads to finish blocks that nothing will save.
        return status
    except UnicodeEncodeError as error:
        text = error.object[max(error.start - 60, 0) : error.end + 40]
        return _stop(f"A name or path has characters that are not {error.encoding}: {text!a}. Rename it.", BAD_INPUT)
    except OSError as error:
        where = f"{shown(Path(error.filename))}: " if isinstance(error.filename, str) else ""
        return _stop(f"{where}{error.strerror or error}.", FAILED)


@contextmanager
def _printing_warnings() -> Iterator[None]:
    """Print each `StudyWarning` once, as a line of its own."""
    show_other, seen = warnings.showwarning, set[str]()

    def show(message: Warning | str, category: type[Warning], *origin: Any, **more: Any) -> None:
        if not issubclass(category, StudyWarning):
            show_other(message, category, *origin, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            importlib.import_module("mse.cli.printing").warn(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", StudyWarning)
        warnings.showwarning = show
        yield


def _stop(message: object, status: int) -> int:
    print(message, file=sys.stderr)
    return status


def _execute(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="mse",
        description="Management strategy evaluation for fisheries.",
        epilog="`mse COMMAND --help` gives a command's options. "
        "The exit status is 0 for success, 2 for bad input and 1 for a failed run.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    chosen = words[0] if words and not words[0].startswith("-") else None
    if chosen is not None and chosen not in COMMANDS:
        raise InputError.at(None, f"mse has no command {chosen}. {suggestion(chosen, COMMANDS)}")
    for name, (home, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"mse.cli.{home}")
            command.description = module.__doc__
            command.set_defaults(execute=module.execute)
            module.arguments(command)
    try:
        if chosen in (None, "index") or "--" in words:  # argparse cannot intermix the subcommands of index.
            args = parser.parse_args(words)
        else:  # So that files may also follow options.
            args = commands.choices[words[0]].parse_intermixed_args(words[1:])
    except SystemExit as stop:
        return int(stop.code or 0)
    if chosen is None and args.version:
        from importlib.metadata import version

        print(f"mse {version('fishery-mse')}")
        return 0
    if chosen is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    return args.execute(args) or 0
