"""Make a project folder with the example studies, operating models and procedures. No file is ever overwritten."""

import argparse
import os
import shutil
from pathlib import Path

from mse.cli.printing import counted, note
from mse.errors import shown
from mse.io.atomic import atomic, make_folder
from mse.io.command_line import command_line

_PACKAGE = Path(__file__).parents[1]
_FOLDERS = ("configs", "operating_models", "management_procedures")


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the folder to make, or to add to")


def execute(args: argparse.Namespace) -> None:
    # A wheel carries the examples inside the package. In a checkout they lie beside it.
    home = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent
    examples = [
        path.relative_to(home)
        for folder in _FOLDERS
        for path in sorted((home / folder).rglob("*"))
        if path.is_file() and "__pycache__" not in path.relative_to(home).parts
    ]
    make_folder(args.directory / "runs")
    new = [example for example in examples if not os.path.lexists(args.directory / example)]
    for example in new:
        make_folder(args.directory / example.parent)
        with atomic(args.directory / example) as partial:
            shutil.copyfile(home / example, partial)
    if kept := len(examples) - len(new):
        note(f"Left unchanged, because they were there already: {counted(kept, 'file')}.")
    print(f"Wrote {counted(len(new), 'file')} to {shown(args.directory)}. To try one:\n")
    print(f"    {command_line('cd', shown(args.directory))}\n    mse run configs/cleary2010.yaml")
