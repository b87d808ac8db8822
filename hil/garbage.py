"""When memory is freed, in a process that belongs to hil or to the pytest command.

Most objects are modules and records that live as long as the process. With Python's own settings,
looking through them again and again takes a fifth of a short run.
"""

import atexit
import gc
import sys
from functools import cache

#: How many new objects start a collection.
_WHILE_LOADING, _WHILE_WORKING = 1_000_000, 50_000
#: The numbers of two settings of glibc's allocator, from its malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def collect_rarely(*, loading: bool = False) -> None:
    """Collect less often, and not at exit. With `loading`, hardly at all until `end_loading`."""
    gc.set_threshold(_WHILE_LOADING if loading else _WHILE_WORKING)
    atexit.register(gc.freeze)
    if loading and sys.platform == "linux":
        _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Have glibc keep up to 64 MB of freed memory, and not hand it back to the system at once.

    Otherwise each array of a fast capture gets fresh pages, which cost more than its arithmetic.
    """
    import ctypes

    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


@cache
def end_loading() -> None:
    """Exclude the objects loaded so far from collections, since they live to the end.

    This is done only once, or a process that makes many runs would never free them.
    """
    gc.freeze()
    if gc.get_threshold()[0] == _WHILE_LOADING:
        gc.set_threshold(_WHILE_WORKING)
