"""The examples in the manual."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def fenced(page: str, language: str) -> list[str]:
    """The code blocks of a page, in order."""
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )
