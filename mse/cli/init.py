"""Make a project folder with the example studies, operating models and procedures. No file is ever overwritten."""

import argparse
from pathlib import Path

from mse.cli.printing import counted, note
from mse.errors import shown
from mse.io.display.command_line import command_line
from mse.workflows.init import examples, init

_NEXT_STEPS = """Then run a published study:

    mse run configs/cleary2010.yaml --report

Or start from an assessment file, such as this made-up one:

    mse import operating_models/example_assessment.rdat -o cod
    mse run cod/study.yaml --report"""


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the folder to make, or to add to")


def execute(args: argparse.Namespace) -> None:
    new = init(args.directory)
    if kept := len(examples()) - len(new):
        note(f"Left unchanged, because they were there already: {counted(kept, 'file')}.")
    print(f"Wrote {counted(len(new), 'file')} to {shown(args.directory)}. Go there:\n")
    print(f"    {command_line('cd', shown(args.directory))}\n")
    print(_NEXT_STEPS)
