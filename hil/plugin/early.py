"""Sets up the process of plain pytest before hil's slow imports, as `hil run` sets up its own."""

import traceback

from hil.garbage import collect_rarely
from hil.stopping import stops


def _is_loaded_by_the_pytest_command() -> bool:
    """Return whether pytest is the program, and is loading its plugins.

    That is not so if a program calls `pytest.main`, or if a test module imports hil.
    """
    callers = {frame.f_code.co_name.lstrip("_") for frame, _ in traceback.walk_stack(None)}
    return {"console_main", "import_plugin"} <= callers and "wrap_session" not in callers


if _is_loaded_by_the_pytest_command():
    stops.own_process()
    collect_rarely(loading=True)
