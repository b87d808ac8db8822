"""Choosing what the reference describes, and on which page."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from griffe import (
    Alias,
    AliasResolutionError,
    Attribute,
    Class,
    Expr,
    ExprCall,
    ExprName,
    Function,
    Module,
    ModulesCollection,
    Object,
)

from tools.api_reference.source import defined_in, docstring_of, is_decorated, modules_in

#: The public modules, each with the file name of its page.
MODULES = {
    "hil": "hil.md",
    "hil.instruments": "instruments.md",
    "hil.monitor": "monitor.md",
    "hil.judge": "judge.md",
    "hil.explore": "explore.md",
    "hil.sim": "sim.md",
    "hil.protocols.pattern": "pattern.md",
    "hil.protocols.qi": "qi.md",
    "hil.signals.readers": "readers.md",
}
_UNSHOWN = {"__init__", "__post_init__", "__init_subclass__", "__repr__", "__hash__"}


@dataclass
class Page:
    """The entries of one module's page.

    Attributes:
        module: The module that the page is about.
        file: The page's file name.
        exported: The module's public definitions, by the names that users import.
        related: The types in their signatures that no public module exports.
    """

    module: Module
    file: str
    exported: dict[str, Object]
    related: list[Object] = field(default_factory=list)


def is_abstract(member: Object) -> bool:
    """Return whether a subclass must implement this method or property."""
    return "abstractmethod" in member.labels


def _is_shown(member: Object) -> bool:
    if member.name.startswith("__"):
        return isinstance(member, Function) and member.name not in _UNSHOWN
    if member.name.startswith("_"):
        # It is for subclasses if its class's docstring names it, or if its own docstring says so.
        of_class, own = member.parent and member.parent.docstring, docstring_of(member)
        return (
            is_abstract(member)
            or bool(of_class and f"`{member.name}`" in of_class.value)
            or bool(own and "A driver may implement" in " ".join(own.value.split()))
        )
    return member.name != "model_config"


def members_of(cls: Class) -> list[Object]:
    """Return the members that users call or implement: a class's own, then the inherited ones."""
    found: dict[str, Object] = {}
    for each in (cls, *cls.mro()):
        for member in defined_in(each):
            found.setdefault(member.name, member)
    return [member for member in found.values() if _is_shown(member)]


def constructor_of(cls: Class) -> Function | None:
    """Return a class's `__init__`, which may be inherited or made by `@dataclass`."""
    if cls.docstring and "Do not construct it." in cls.docstring.value:
        return None
    found = (each.members.get("__init__") for each in (cls, *cls.mro()))
    return next((each for each in found if isinstance(each, Function)), None)


def type_of(attribute: Attribute) -> Expr | str | None:
    """Return an attribute's annotation, or else the type that its value plainly has."""
    value = attribute.value
    if attribute.annotation or not isinstance(attribute.parent, Class):
        return attribute.annotation
    if isinstance(value, ExprCall) and isinstance(_resolve(value.function, attribute), Class):
        return value.function
    constructor = constructor_of(attribute.parent)
    if isinstance(value, ExprName) and constructor and value.name in constructor.parameters:
        return constructor.parameters[value.name].annotation
    return None


def _resolve(name: Expr, user: Object) -> Object | None:
    """Return the definition that a name stands for, or None if it is another package's."""
    try:
        found = user.modules_collection[name.canonical_path]
        target: Object = found.final_target if isinstance(found, Alias) else found
    except (KeyError, AliasResolutionError):
        return None
    return target


def types_in(member: Object, *, results_only: bool = False) -> Iterator[Object]:
    """Yield the project's classes and type aliases that a signature or an attribute names."""
    expressions: list[Expr | str | None] = []
    if isinstance(member, Function):
        parameters = [] if results_only else list(member.parameters)
        expressions = [*(each.annotation for each in parameters), member.returns]
    elif isinstance(member, Attribute):
        expressions = [member.value if isinstance(member.parent, Module) else type_of(member)]
    for expression in expressions:
        for part in expression.iterate(flat=True) if isinstance(expression, Expr) else ():
            found = _resolve(part, member) if isinstance(part, ExprName) else None
            if found is not None and not found.name.startswith("_") and _is_type(found):
                yield found


def _is_type(found: Object) -> bool:
    if isinstance(found, Attribute) and isinstance(found.parent, Module):
        return not found.name.isupper() and not str(found.value).startswith("TypeVar(")
    return isinstance(found, Class)


def _exported(module: Module) -> dict[str, Object]:
    """Return the names in the list `__all__`. The old names are added to it only at run time."""
    names = sorted(name for name in module.exports or () if isinstance(name, str))
    members = {name: module.members[name] for name in names}
    return {
        name: member.final_target if isinstance(member, Alias) else member
        for name, member in members.items()
    }


def module_pages(packages: ModulesCollection) -> list[Page]:
    """Return a page for each public module. A related type goes to the first page that uses it."""
    pages = [
        Page(packages[name], file, _exported(packages[name])) for name, file in MODULES.items()
    ]
    seen = {entry.path for page in pages for entry in page.exported.values()}
    for page in pages:
        waiting = list(page.exported.values())
        while waiting:
            entry = waiting.pop()
            for member in members_of(entry) if isinstance(entry, Class) else [entry]:
                for found in types_in(member):
                    if found.path not in seen:
                        seen.add(found.path)
                        page.related.append(found)
                        waiting.append(found)
        page.related.sort(key=lambda entry: (entry.name, entry.path))
    return pages


def undescribed(packages: ModulesCollection) -> list[str]:
    """Return the full name of each entry or attribute of the reference that has no description."""
    pages = module_pages(packages)
    entries = [entry for page in pages for entry in (*page.exported.values(), *page.related)]
    return sorted(
        {
            each.path
            for entry in entries
            for each in (entry, *(members_of(entry) if isinstance(entry, Class) else ()))
            if not each.name.startswith("__") and docstring_of(each, entry) is None
        }
    )


def fixtures_in(package: Module) -> list[Object]:
    """Return the pytest fixtures that a package defines."""
    members = (member for module in modules_in(package) for member in defined_in(module))
    return [member for member in members if is_decorated(member, "pytest.fixture")]


def hooks_in(package: Module) -> list[Object]:
    """Return the specifications of the pytest hooks that a package defines."""
    parents = (each for module in modules_in(package) for each in (module, *defined_in(module)))
    members = (member for parent in parents for member in defined_in(parent))
    return [member for member in members if is_decorated(member, "pytest.hookspec")]


def helpers_in(package: Module) -> list[Object]:
    """Return a package's public classes and functions, apart from its fixtures."""
    return [
        member
        for module in modules_in(package)
        for member in defined_in(module)
        if isinstance(member, Class | Function)
        and not member.name.startswith("_")
        and not is_decorated(member, "pytest.fixture")
    ]
