"""Finding a driver, an emulator or a simulated device by its name."""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from hil.errors import suggest

#: The libraries whose classes a driver can wrap.
_OPTIONAL = ("pymeasure", "qcodes")


def find(name: str, built_in: Mapping[str, str], group: str, base: type) -> Any:
    """Return the class that a name in a station file stands for.

    Args:
        name: A built-in name, the name of an entry point, or "module:Class".
        built_in: The "module:Class" of each built-in name.
        group: The group of entry points to search.
        base: The class that the result must be a subclass of.

    Raises:
        ValueError: There is no such class. The caller adds the file and the key to the message.
    """
    path = built_in.get(name, name)
    if ":" not in path and "." not in path:
        from importlib.metadata import entry_points

        installed = {point.name: point.value for point in entry_points(group=group)}
        if name not in installed:
            raise ValueError(
                f"'{name}' is not known. {suggest(name, [*built_in, *installed])} "
                'For a class of your own, write "module:Class".'
                + " For a table, give the path of its .toml file."
                * (group == "hil.drivers")
            )
        path = installed[name]
    module, _, attribute = path.rpartition(":" if ":" in path else ".")
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if (
            missing
            and (package := missing.partition(".")[0]) in _OPTIONAL
            and find_spec(package) is None
        ):
            raise ValueError(
                f"cannot load '{path}': it needs {package}, which is not installed. "
                f"Run `pip install {package}`."
            ) from None
        raise ValueError(
            f"cannot load '{path}': {error}. Check its spelling, and that the module lies in the "
            "bench project or is installed."
        ) from None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ValueError(f"'{path}' must be a subclass of {base.__module__}.{base.__name__}.")
    return found
