"""The versions that `hil init` pins for a project's nightly jobs."""

from importlib.metadata import PackageNotFoundError, distribution

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

_HEADING = (
    "# The versions that the nightly jobs install.\n"
    "# To pin those of the Python that you are using: python ci/nightly.py pin\n"
)


def installed_pins() -> str:
    """Return a pip constraints file: hil and all that it needs, as they are installed here."""
    versions: dict[str, str] = {}
    waiting, seen = [("hil", "")], set()
    while waiting:
        name, extra = wanted = waiting.pop()
        if wanted in seen:
            continue
        seen.add(wanted)
        try:
            found = distribution(name)
        except PackageNotFoundError:  # The nightly job names what is not pinned.
            continue
        versions[name] = found.version
        for need in map(Requirement, found.requires or ()):
            if not need.marker or need.marker.evaluate({"extra": extra}):
                waiting += [(canonicalize_name(need.name), each) for each in ("", *need.extras)]
    return _HEADING + "".join(f"{name}=={versions[name]}\n" for name in sorted(versions))
