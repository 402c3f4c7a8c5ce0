"""A setting of the C library's allocator, for processes that mse has to itself."""

import ctypes
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """Keep freed arrays' memory for the next ones, as mallopt(3) describes.

    By default glibc hands large arrays back to the system, and each block then pays again for fresh pages.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # Not every C library has it.
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
            mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)
