"""The commands that messages print for the user to copy, quoted for cmd.exe on Windows and for sh elsewhere."""

import re
import shlex
import sys
from pathlib import PureWindowsPath


def command_line(*words: str) -> str:
    """Join a program and its arguments, so that the user's shell passes each word unchanged."""
    if sys.platform != "win32":
        return shlex.join(words)
    if words[0] == "cd" and PureWindowsPath(words[-1]).drive:
        words = "pushd", *words[1:]  # cd changes neither to another drive nor to a network share.
    return " ".join(map(_for_cmd, words))


def _for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w+=:./\\~-]+", word):
        return word
    # A program splits its own command line, and reads backslashes as escapes only before a quote.
    quoted = '"' + re.sub(r'(\\*)("|\Z)', lambda match: match[1] * 2 + ('\\"' if match[2] else ""), word) + '"'
    if '"' not in word and "%" not in word:
        return quoted
    # cmd.exe takes \" for the end of the quotes, and expands %NAME% even inside them. So it is shown no quotes.
    return re.sub(r'[()%!^"<>&|]', r"^\g<0>", quoted)
