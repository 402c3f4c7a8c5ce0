"""Say which shards of a run are done and which are missing. Every finished file is checked for damage."""

import argparse
import dataclasses
import json
from pathlib import Path

from mse.cli.printing import counted, plain
from mse.errors import shown


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the run's folder")
    parser.add_argument("--json", action="store_true", help="print it for a script to read")


def execute(args: argparse.Namespace) -> None:
    from mse.execution.blocks import ranges
    from mse.execution.status import status_of

    status = status_of(args.directory)
    if args.json:
        print(json.dumps(dataclasses.asdict(status), indent=2))
        return
    state = "finished and merged" if status.state == "merged" else f"{int(100 * status.fraction_done + 1e-9)}% done"
    print(f"{plain(status.name)}, {counted(status.replicates, 'replicate')}: {state}.")
    if status.shards and status.shards > 1:
        print(f"{len(status.done)} of {status.shards} shards {'is' if len(status.done) == 1 else 'are'} done.")
        print(f"Shards missing: {ranges(status.missing) or 'none'}")
    for rejected in status.rejected:
        print(f"Cannot be used: {plain(shown(Path(rejected['file'])))} is {rejected['fault']}.")
    if status.advice:
        print(status.advice)
