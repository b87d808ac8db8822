"""When Python looks for garbage, in a process that belongs to hil or to the pytest command.

Most objects are modules and records that live as long as the process. With Python's own settings,
looking through them again and again takes a fifth of a short run.
"""

import atexit
import gc
from functools import cache

#: How many new objects start a collection.
_WHILE_LOADING, _WHILE_WORKING = 1_000_000, 50_000


def collect_rarely(*, loading: bool = False) -> None:
    """Collect less often, and not at exit. With `loading`, hardly at all until `end_loading`."""
    gc.set_threshold(_WHILE_LOADING if loading else _WHILE_WORKING)
    atexit.register(gc.freeze)


@cache
def end_loading() -> None:
    """Exclude the objects loaded so far from collections, since they live to the end.

    This is done only once, or a process that makes many runs would never free them.
    """
    gc.freeze()
    if gc.get_threshold()[0] == _WHILE_LOADING:
        gc.set_threshold(_WHILE_WORKING)
