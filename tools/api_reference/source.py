"""Reading definitions and their docstrings from the source files, with griffe.

The code is parsed and not imported, so the result does not depend on the machine or on Python's
version.
"""

import ast
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from griffe import (
    Alias,
    Attribute,
    Class,
    Docstring,
    DocstringSection,
    DocstringSectionAttributes,
    DocstringSectionParameters,
    Extension,
    Function,
    GriffeLoader,
    Module,
    ModulesCollection,
    Object,
    load_extensions,
)

ROOT = Path(__file__).resolve().parents[2]


class _SplitTuples(ast.NodeTransformer):
    """Turns `a, b = x, y` into two assignments."""

    def visit_Assign(self, node: ast.Assign) -> list[ast.Assign]:
        match node:
            case ast.Assign(targets=[ast.Tuple(names)], value=ast.Tuple(values)):
                pairs = zip(names, values, strict=False)
                return [ast.copy_location(ast.Assign([one], value), node) for one, value in pairs]
        return [node]


class _SeeTuples(Extension):
    """Makes griffe see the attributes that are assigned as a tuple, which it would skip."""

    def on_module_instance(self, *, node: Any, **others: Any) -> None:
        _SplitTuples().visit(node)


def load(root: Path) -> ModulesCollection:
    """Parse `hil`, `fixtures` and `test_suites` in the folder `root`."""
    loader = GriffeLoader(
        search_paths=[root], extensions=load_extensions(_SeeTuples()), allow_inspection=False
    )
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


def docstring_of(member: Object, owner: Object | None = None) -> Docstring | None:
    """Return a definition's docstring, or else that of the member which it overrides.

    An attribute is described by its `#:` comment, or under `Attributes:` or `Args:` in its class.
    `owner` is a class that inherits the member, and may describe it too.
    """
    for each in _with_overridden(member):
        if each.docstring and each.docstring.value:
            return each.docstring
        if isinstance(each, Attribute):
            texts = (
                _listed(each, owner, DocstringSectionAttributes),
                _listed(each, each.parent, DocstringSectionAttributes),
                _comment(each),
                _listed(each, each.parent, DocstringSectionParameters),
            )
            if any(texts):
                return Docstring(next(filter(None, texts)), parent=each)
    return None


def _comment(attribute: Attribute) -> str:
    above = attribute.module.lines[: (attribute.lineno or 1) - 1]
    lines = takewhile(lambda line: line.startswith("#:"), map(str.strip, reversed(above)))
    return " ".join(line[2:].strip() for line in reversed(list(lines)))


def _listed(attribute: Attribute, cls: Object | None, kind: type[DocstringSection]) -> str:
    docstring = cls.docstring if cls else None
    for section in docstring.parse("google", warnings=False) if docstring else ():
        if isinstance(section, kind):
            for item in section.value:
                if attribute.name in item.name.replace(",", " ").split():
                    return str(item.description)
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
    modules or monitors, whose names are sentences. A method that overrides a documented one needs
    no docstring of its own.
    """
    return [
        each.path
        for package in packages.members.values()
        for module in modules_in(package)
        if isinstance(module.filepath, Path) and not module.name.startswith("test_")
        for each in (module, *_public_definitions(module))
        if docstring_of(each) is None and not is_decorated(each, "hil.monitor.monitor")
    ]
