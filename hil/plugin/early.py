"""Sets up the process of plain pytest before hil's slow imports, as `hil run` sets up its own."""

import traceback

from hil.garbage import collect_rarely
from hil.stopping import stops


def _set_up() -> None:
    """Do so if pytest or a worker of pytest-xdist is the program, and is loading its plugins.

    That is not so if a program calls `pytest.main`, or if a test module imports hil.
    """
    frames = [frame for frame, _ in traceback.walk_stack(None)]
    callers = {frame.f_code.co_name.lstrip("_") for frame in frames}
    if "import_plugin" not in callers or "wrap_session" in callers:
        return
    if command := "console_main" in callers:
        stops.own_process()
    if command or any(f.f_globals.get("__name__") == "__channelexec__" for f in frames):
        collect_rarely(loading=True)


_set_up()
