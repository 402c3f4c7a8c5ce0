"""Say which shards of a run are done and which are missing. Every finished file is checked for damage."""

import argparse
import dataclasses
import json
from pathlib import Path

from mse.cli.printing import show


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the run's folder")
    parser.add_argument("--json", action="store_true", help="print it for a script to read")


def execute(args: argparse.Namespace) -> None:
    from mse.workflows.shards import status

    state = status(args.directory)
    show([json.dumps(dataclasses.asdict(state), indent=2)] if args.json else state.view())
