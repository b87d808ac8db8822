"""Writing one class, function or attribute as Markdown."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from griffe import (
    Attribute,
    Class,
    Docstring,
    DocstringSectionKind,
    Function,
    Object,
    Parameter,
    ParameterKind,
)

from tools.api_reference.entries import constructor_of, is_abstract, members_of, type_of, types_in
from tools.api_reference.source import docstring_of

#: The address of each entry, by the full name of its definition.
Links = Mapping[str, str]
_WIDTH = 88
_LISTS = {DocstringSectionKind.parameters: "Arguments", DocstringSectionKind.raises: "Raises"}
_RESULTS = {DocstringSectionKind.returns: "Returns", DocstringSectionKind.yields: "Yields"}
_STARS = {ParameterKind.var_positional: "*", ParameterKind.var_keyword: "**"}


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table."""
    cells = [[_one_line(cell).replace("|", r"\|") for cell in row] for row in (headings, *rows)]
    lines = [f"| {' | '.join(row)} |" for row in cells]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def link(entry: Object, links: Links) -> str:
    """Return an entry's name, as a link if the reference describes it."""
    return f"[`{entry.name}`]({links[entry.path]})" if entry.path in links else f"`{entry.name}`"


def summary(entry: Object) -> str:
    """Return the first paragraph of a docstring."""
    docstring = docstring_of(entry)
    return _one_line(docstring.value.partition("\n\n")[0]) if docstring else ""


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _result(docstring: Docstring, title: str) -> str:
    """Return the text under `Returns:` or `Yields:`. griffe would take "words:" for a type."""
    found = re.search(rf"^{title}:\n((?: .*\n?)+)", docstring.value, re.MULTILINE)
    return _one_line(found[1]) if found else ""


def described(entry: Object, owner: Class | None = None) -> Iterator[str]:
    """Yield the paragraphs and lists of a docstring. `Attributes:` goes into a table instead."""
    docstring = docstring_of(entry, owner)
    if docstring is None:
        return
    for section in docstring.parse("google", warnings=False):
        kind = section.kind
        if kind is DocstringSectionKind.text:
            yield section.value
        elif kind in _LISTS:
            yield f"**{_LISTS[kind]}**"
            yield "\n".join(
                f"- `{getattr(item, 'name', item.annotation)}`: {_one_line(item.description)}"
                for item in section.value
            )
        elif kind in _RESULTS:
            yield f"**{_RESULTS[kind]}:** {_result(docstring, _RESULTS[kind])}"
        elif kind is DocstringSectionKind.admonition:
            yield f"**{section.title}**"
            text = section.value.description
            yield f"```python\n{text}\n```" if section.value.kind == "example" else text
        elif kind is DocstringSectionKind.examples:
            yield from (f"```python\n{text}\n```" for _, text in section.value)
        elif kind is not DocstringSectionKind.attributes:
            raise ValueError(f"{entry.path}: cannot show a `{kind.value}` section. Use plain text.")


def _parameter(parameter: Parameter) -> str:
    if parameter.kind in _STARS:
        text, default = _STARS[parameter.kind] + parameter.name, None
    else:
        text, default = parameter.name, parameter.default
    text += f": {parameter.annotation}" if parameter.annotation else ""
    return text if default is None else f"{text} = {default}"


def signature(name: str, function: Function) -> str:
    """Return a code block that shows how a function is called."""
    parts: list[str] = []
    for each in function.parameters:
        if each.kind is ParameterKind.keyword_only and not any(p[0] == "*" for p in parts):
            parts.append("*")
        if each.name not in ("self", "cls"):
            parts.append(_parameter(each))
    result = f" -> {function.returns}" if function.returns and function.name != "__init__" else ""
    text = f"{name}({', '.join(parts)}){result}"
    if len(text) > _WIDTH and parts:
        text = "\n".join([f"{name}(", *(f"    {part}," for part in parts), f"){result}"])
    return f"```python\n{text}\n```"


def _see_also(member: Object, links: Links) -> Iterator[str]:
    """Yield links to the types in a signature, because a code block cannot hold links."""
    types = {each.path: each for each in types_in(member) if each is not member.parent}
    if found := [link(each, links) for path, each in types.items() if path in links]:
        yield f"Types: {', '.join(found)}"


def _attribute_row(attribute: Attribute, owner: Class, links: Links) -> list[str]:
    kind = re.sub(r"^ClassVar\[(.*)\]$", r"\1", str(type_of(attribute) or ""))
    text = list(described(attribute, owner))
    if is_abstract(attribute):
        text.append("A subclass must provide it.")
    elif "class-attribute" in attribute.labels and attribute.value is not None:
        is_plain = not str(attribute.value).startswith(("field(", "Field("))
        text += [f"Default: `{attribute.value}`."] if is_plain else []
    target = next((links[each.path] for each in types_in(attribute) if each.path in links), None)
    shown = f"[`{kind}`]({target})" if target else f"`{kind}`" if kind else ""
    return [f"`{attribute.name}`", shown, " ".join(text)]


def _method(owner: str, method: Function, links: Links) -> Iterator[str]:
    yield f"### `{owner}.{method.name}`"
    on_class = method.labels & {"classmethod", "staticmethod"}
    yield signature(f"{owner}.{method.name}" if on_class else method.name, method)
    yield from described(method)
    if is_abstract(method):
        yield "A subclass must implement this method."
    yield from _see_also(method, links)


def _class(name: str, cls: Class, links: Links, constructed: bool) -> Iterator[str]:
    constructor = constructor_of(cls) if constructed else None
    if constructor:
        yield signature(name, constructor)
    yield from described(cls)
    if constructor and constructor.parent is cls:
        yield from described(constructor)
    members = members_of(cls)
    for base in (base for base in cls.mro() if base.path in links):
        names = ", ".join(f"`{member.name}`" for member in members if member.parent is base)
        yield f"Inherits from {link(base, links)}{': ' if names else ''}{names}."
        members = [member for member in members if member.parent is not base]
    attributes = [member for member in members if isinstance(member, Attribute)]
    if rows := [_attribute_row(each, cls, links) for each in attributes]:
        yield table(["Attribute", "Type", "Meaning"], rows)
    methods = [member for member in members if isinstance(member, Function)]
    special = [each for each in methods if each.name.startswith("__") and not docstring_of(each)]
    if special:
        yield f"Special methods: {', '.join(f'`{each.name}`' for each in special)}."
    for method in methods:
        if method not in special:
            yield from _method(name, method, links)


def entry_text(name: str, entry: Object, links: Links, *, constructed: bool = True) -> str:
    """Return the section that describes a class, a function or a module's attribute.

    Args:
        name: The name that users know it by.
        entry: Its definition.
        links: The addresses of all entries.
        constructed: False leaves out the constructor of a class that only hil creates.
    """
    blocks = [f"## `{name}`"]
    if isinstance(entry, Class):
        blocks += _class(name, entry, links, constructed)
    elif isinstance(entry, Function):
        blocks += [signature(name, entry), *described(entry), *_see_also(entry, links)]
    elif isinstance(entry, Attribute):
        blocks += [f"```python\n{name} = {entry.value}\n```", *described(entry)]
    return "\n\n".join(blocks)
