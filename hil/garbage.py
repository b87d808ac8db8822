"""When Python looks for garbage, in a process that belongs to hil or to the pytest command.

Most objects are modules and records that live as long as the process. With Python's own settings,
looking through them again and again takes a fifth of a short run.
"""

import atexit
import gc

#: How many new objects start a collection. Loading hil and a suite makes about 400,000.
_WHILE_LOADING, _WHILE_WORKING = 1_000_000, 50_000


def collect_rarely(*, loading: bool = False) -> None:
    """Collect less often, and not at exit. With `loading`, hardly at all until `end_loading`."""
    gc.set_threshold(_WHILE_LOADING if loading else _WHILE_WORKING)
    atexit.register(gc.freeze)


def end_loading() -> None:
    """Exclude all that is loaded from collections, if `collect_rarely` has held them back."""
    if gc.get_threshold()[0] == _WHILE_LOADING:
        gc.freeze()
        gc.set_threshold(_WHILE_WORKING)
