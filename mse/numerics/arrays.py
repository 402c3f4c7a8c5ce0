"""Names for array types. Every function says the axes of its arrays, as in [year, replicate]."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Vector: TypeAlias = Array
"""One value per replicate."""
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Allocator: TypeAlias = Callable[[tuple[int, ...]], Array]
"""Gives an unfilled array of a shape, as `np.empty` does."""
