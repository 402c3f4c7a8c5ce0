"""Follow docs/tutorial.md word for word, in the working folder, with the `mse` that this Python has."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs/tutorial.md"
BLOCK = re.compile(
    r"(?:Save as `(?P<file>[^`]+)`:\n\n)?^```(?P<language>\w+)\n(?P<text>.*?)^```", re.DOTALL | re.MULTILINE
)

for block in BLOCK.finditer(PAGE.read_text(encoding="utf-8")):
    if block["language"] == "sh":
        for line in block["text"].splitlines():
            print(f"$ {line}", flush=True)
            subprocess.run([sys.executable, "-m", *shlex.split(line)], check=True)
    else:
        Path(block["file"]).write_text(block["text"], encoding="utf-8")
