"""Reading definitions and their docstrings from the source files, with griffe.

The code is parsed and not imported, so the result does not depend on the machine or on Python's
version.
"""

from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from griffe import (
    Alias,
    Attribute,
    Class,
    Docstring,
    DocstringSectionAttributes,
    Function,
    GriffeLoader,
    Module,
    ModulesCollection,
    Object,
)

ROOT = Path(__file__).resolve().parents[2]


def load(root: Path) -> ModulesCollection:
    """Parse `hil`, `fixtures` and `test_suites` in the folder `root`."""
    loader = GriffeLoader(search_paths=[root], allow_inspection=False)
    for package in ("hil", "fixtures", "test_suites"):
        loader.load(package, try_relative_path=False)
    return loader.modules_collection


def defined_in(parent: Object) -> list[Object]:
    """Return what a module or class defines itself, in the order of its source."""
    return [member for member in parent.members.values() if not isinstance(member, Alias)]


def modules_in(package: Module) -> Iterator[Module]:
    """Yield a package and every module below it, sorted by name."""
    yield package
    for member in sorted(defined_in(package), key=lambda member: member.name):
        if isinstance(member, Module):
            yield from modules_in(member)


def is_decorated(member: Object, decorator: str) -> bool:
    """Return whether a function has the decorator with this full name."""
    return isinstance(member, Function) and any(
        each.callable_path == decorator for each in member.decorators
    )


def _with_overridden(member: Object) -> Iterator[Object]:
    """Yield a member, and then the members of base classes that it overrides."""
    yield member
    if isinstance(member.parent, Class):
        for base in member.parent.mro():
            yield from (each for each in defined_in(base) if each.name == member.name)


def docstring_of(member: Object) -> Docstring | None:
    """Return a definition's docstring, or else that of the member which it overrides.

    An attribute is described by its `#:` comment, or under `Attributes:` in its class.
    """
    for each in _with_overridden(member):
        if each.docstring and each.docstring.value:
            return each.docstring
        if isinstance(each, Attribute) and (text := _listed(each) or _comment(each)):
            return Docstring(text, parent=each)
    return None


def _comment(attribute: Attribute) -> str:
    above = attribute.module.lines[: (attribute.lineno or 1) - 1]
    lines = takewhile(lambda line: line.startswith("#:"), map(str.strip, reversed(above)))
    return " ".join(line[2:].strip() for line in reversed(list(lines)))


def _listed(attribute: Attribute) -> str:
    docstring = attribute.parent and attribute.parent.docstring
    for section in docstring.parse("google", warnings=False) if docstring else ():
        if isinstance(section, DocstringSectionAttributes):
            for item in section.value:
                if attribute.name in item.name.replace(",", " ").split():
                    return item.description
    return ""


def _public_definitions(parent: Object) -> Iterator[Object]:
    for member in defined_in(parent):
        if member.name.startswith("_"):
            continue
        if isinstance(member, Class):
            yield member
            yield from _public_definitions(member)
        elif isinstance(member, Function) or "property" in member.labels:
            yield member


def missing_docstrings(packages: ModulesCollection) -> list[str]:
    """Return the full name of each public definition that has no docstring.

    This covers modules, classes, functions, methods and properties, but not the suites' test
    modules. A method that overrides a documented one needs no docstring of its own.
    """
    return [
        each.path
        for package in packages.members.values()
        for module in modules_in(package)
        if isinstance(module.filepath, Path) and not module.name.startswith("test_")
        for each in (module, *_public_definitions(module))
        if docstring_of(each) is None
    ]
