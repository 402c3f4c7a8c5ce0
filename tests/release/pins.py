"""Finding the pins, and comparing today's numbers with them."""

from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))

ROUNDING = 1e-5
"""A relative tolerance that allows another processor's rounding, and not other random draws."""
FITTED = 2e-3
"""The same where a model is fitted, since the search stops near the optimum and not at it."""


def releases_with(pattern):
    """Return each release that has pins matching `pattern`, with the name of each pin, as parameters of a test."""
    return [
        pytest.param(release, path.stem, id=f"{release.name}-{path.stem}")
        for release in RELEASES
        for path in sorted(release.glob(f"numbers/{pattern}.npz"))
    ]


def pinned(release, name):
    with np.load(release / "numbers" / f"{name}.npz") as file:
        return dict(file)


def assert_kept(now, then, tolerance=ROUNDING):
    """Every array of `then` is in `now`, with the same shape and values. `now` may have more."""
    assert then
    assert sorted(then.keys() - now.keys()) == []
    for name, expected in then.items():
        assert now[name].shape == expected.shape, name
        if expected.dtype.kind == "f":
            # A value near 0, such as a TAC just above a cutoff, has the rounding error of the larger ones behind it.
            typical = np.abs(expected[np.isfinite(expected) & (expected != 0)])
            floor = tolerance * np.median(typical) if typical.size else 1e-12
            np.testing.assert_allclose(now[name], expected, rtol=tolerance, atol=floor, err_msg=name)
        else:
            np.testing.assert_array_equal(now[name], expected, err_msg=name)
