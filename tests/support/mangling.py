"""Seeded damage to files, for fuzz tests. MSE_FUZZ_SCALE=100 makes those tests a hundred times as long."""

import os
import random
import re
from collections.abc import Iterator

SCALE = float(os.environ.get("MSE_FUZZ_SCALE", 1))

_PIECES = [
    *b"0 -1 1 2 0.5 99999999999 1e308 -1e308 1e-320 nan inf NA".split(),
    *b"_ - + . , ; : # ' \" [ ] { } * & ! % \\ 1,234 10+".split(),
    *(b"", b" ", b"\t", b"\n", b"\r", b"\x00", b"\xff", b"\xef\xbb\xbf", "²٣é".encode(), b"9" * 5000, b"null", b"[]"),
]


def mangled(original: bytes, count: int, seed: int = 0) -> Iterator[bytes]:
    """Copies of `original`, each with a few words or lines replaced, repeated or lost."""
    chance = random.Random(seed)
    for _ in range(round(count * SCALE)):
        lines = original.split(b"\n")
        for _ in range(chance.choice((1, 1, 2, 5))):
            at, action = chance.randrange(len(lines)), chance.random()
            words = re.split(rb"([ ,;\t:]+)", lines[at])
            word = chance.randrange(len(words))
            if action < 0.6:
                words[word & ~1] = chance.choice(_PIECES)
            elif action < 0.7:
                words.insert(word, chance.choice(_PIECES))
            elif action < 0.8:
                del words[word:]
            lines[at] = b"".join(words)
            if 0.8 <= action < 0.88:
                lines.insert(at, chance.choice(lines))
            elif 0.88 <= action < 0.98 and len(lines) > 1:
                del lines[at]
            elif action >= 0.98:
                del lines[at + 1 :]
        yield b"\n".join(lines)
