"""Mutants: a part of a simulated device with one small change to its code.

A mutant is a subclass of the part, compiled in memory. No file and no loaded module is changed.
"""

import __future__

import ast
import copy
import re
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from hil.sim.device import Device
from hil.sim.parts import build, built_by, once_per_class, own_modules, parts_of, syntax_of

_PAIRS = (
    (ast.Lt, ast.GtE),
    (ast.Gt, ast.LtE),
    (ast.Eq, ast.NotEq),
    (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn),
)
_OPPOSITE: dict[type, type] = {a: b for pair in _PAIRS for a, b in (pair, pair[::-1])}
_OFF_BY_ONE: dict[type, type] = {
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
}
_MEMBERS = (ast.FunctionDef, ast.Assign, ast.AnnAssign)
#: A change's operator, the code that names it, the node that it replaces, and the new node.
_Change = tuple[str, ast.AST, ast.AST, ast.AST]


@dataclass(frozen=True)
class Mutant:
    """One change to the code of one part."""

    #: The part, the member, the operator and the code. It has no line number, so it is stable.
    name: str
    part: type
    #: The method, attribute, constant or function that is changed.
    member: str
    module: ModuleType
    #: The statement of the module or the class that holds the change.
    statement: ast.stmt
    old: ast.AST
    new: ast.AST

    @property
    def description(self) -> str:
        """The file, the line and the change."""
        place = f"{Path(self.module.__file__ or '').name}, line {getattr(self.old, 'lineno', 0)}"
        return f"{place}: `{ast.unparse(self.old)}` becomes `{ast.unparse(self.new)}`"

    def faulty_part(self, device: type[Device]) -> type:
        """Return the faulty part for a rig. A change that fails to load crashes only the device."""
        return built_by(device, lambda rig, settings: build(device, self._compile(), rig, settings))

    def _compile(self) -> type:
        """Compile the change, and return the subclass of the part that has it."""
        changed = copy.deepcopy(self.statement, {id(self.old): copy.deepcopy(self.new)})
        top, names = syntax_of(self.module).body, dict(vars(self.module))
        if shared := self.statement in top:
            # Every function is compiled again, so that it sees the changed constant or function.
            again = [n for n in top if n is self.statement or isinstance(n, ast.FunctionDef)]
            self._execute([changed if n is self.statement else n for n in again], names, names)
        bases = []
        for owner, node in _classes(self.part, self.module):
            if shared or self.statement in node.body:
                body = [changed if n is self.statement else n for n in node.body]
                methods = [n.name for n in body if isinstance(n, ast.FunctionDef)]
                members = self._members(owner, body, names)
                kept = {name: members[name] for name in (methods if shared else _names(changed))}
                bases.append(type(owner.__name__, (owner,), kept))
        if not issubclass(bases[0], self.part):
            bases.insert(0, self.part)
        return type(self.part.__name__, tuple(bases), {})

    def _members(self, owner: type, body: list[ast.stmt], names: dict[str, Any]) -> dict[str, Any]:
        """Run a class's body again. In its methods, `super()` still skips the healthy class."""
        (shell,) = ast.parse(f"class {owner.__name__}:\n def __cell__(): return __class__").body
        assert isinstance(shell, ast.ClassDef)
        shell.body += [node for node in body if isinstance(node, _MEMBERS)]
        made: dict[str, Any] = {}
        self._execute([shell], names, made)
        members = dict(vars(made[owner.__name__]))
        members["__cell__"].__closure__[0].cell_contents = owner
        return members

    def _execute(self, body: list[ast.stmt], names: dict[str, Any], made: dict[str, Any]) -> None:
        tree = ast.fix_missing_locations(ast.Module(body, []))
        flags = __future__.annotations.compiler_flag
        exec(compile(tree, self.module.__file__ or "", "exec", flags), names, made)


@once_per_class
def mutants_of(device: type[Device]) -> dict[str, Mutant]:
    """Return every mutant of a device's parts, by name.

    The device's own class is the circuit around those parts, so it is mutated only if it has none.
    """
    found: dict[str, Mutant] = {}
    seen: Counter[str] = Counter()
    for part in parts_of(device) or (device,):
        for module in own_modules(device):
            for statement in _statements(part, module):
                member = _names(statement)[0]
                for operator, code, old, new in _changes(statement, statement, member, module):
                    name = f"{part.__name__}.{member}:{operator}:{_words(code)}"
                    seen[name] += 1
                    name += f":{seen[name]}" * (seen[name] > 1)
                    found[name] = Mutant(name, part, member, module, statement, old, new)
    return found


def _classes(part: type, module: ModuleType) -> list[tuple[type, ast.ClassDef]]:
    """Return the part and those of its bases that a module defines, each with its code."""
    nodes = {n.name: n for n in syntax_of(module).body if isinstance(n, ast.ClassDef)}
    own = (each for each in part.__mro__ if sys.modules.get(each.__module__) is module)
    return [(each, nodes[each.__qualname__]) for each in own if each.__qualname__ in nodes]


def _statements(part: type, module: ModuleType) -> list[ast.stmt]:
    """Return a part's members in a module, and the constants and functions there that they use."""
    bodies = (node.body for _, node in _classes(part, module))
    found: list[ast.stmt] = [n for body in bodies for n in body if _names(n)]
    shared = [
        node
        for node in syntax_of(module).body
        if isinstance(node, ast.FunctionDef) or any(map(str.isupper, _names(node)))
    ]
    for statement in found:  # The list grows as the loop goes.
        used = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
        found += [node for node in shared if node not in found and used & set(_names(node))]
    return found


def _names(statement: ast.stmt) -> list[str]:
    """Return the names that a function or an assignment defines."""
    match statement:
        case ast.FunctionDef(name=name):
            return [name]
        case ast.Assign() | ast.AnnAssign(value=ast.expr()):
            names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
            return [node.id for node in names if isinstance(node.ctx, ast.Store)]
    return []


def _words(code: ast.AST) -> str:
    """Return the start of some code as words that need no quotes in a shell."""
    words = re.findall(r"[A-Za-z0-9]+", re.sub(r"\b(self|settings)\.", "", ast.unparse(code)))
    return "_".join(words[:8])


def _changes(node: ast.AST, parent: ast.AST, member: str, module: ModuleType) -> Iterator[_Change]:
    """Yield every change to a node and to what it contains."""
    match node:
        case ast.Assert() | ast.Raise() | ast.JoinedStr() | ast.arg() | ast.pattern():
            return
        case ast.Call(func=function) if "random" in ast.unparse(function):
            return  # This draws noise or a unit's spread, which is no logic.
        case ast.Compare():
            yield from _comparisons(node, module)
        case ast.BoolOp(op=op, values=values):
            name, other = ("or", ast.Or()) if isinstance(op, ast.And) else ("and", ast.And())
            yield name, node, node, ast.BoolOp(other, values)
        case ast.Constant(value=bool(value)):
            yield str(not value).lower(), parent, node, ast.Constant(not value)
        case ast.Constant(value=int(number) | float(number)):
            changed = number + 1 if isinstance(number, int) else 2 * number or 1.0
            yield f"{number:g}_to_{changed:g}", parent, node, ast.Constant(changed)
        case ast.If(test=test) | ast.IfExp(test=test) | ast.While(test=test):
            if not isinstance(test, ast.Compare):  # That would repeat its opposite comparison.
                yield "negate", test, test, ast.UnaryOp(ast.Not(), test)
        case _ if _can_be_dropped(node, member):
            yield "drop", node, node, ast.Pass()
    for field, value in ast.iter_fields(node):
        if field not in ("annotation", "returns", "decorator_list"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from _changes(child, node, member, module)


def _can_be_dropped(node: ast.AST, member: str) -> bool:
    """Leave out the statements whose loss could only crash, such as those that define a name."""
    match node:
        case ast.Expr(value=ast.Call(func=function)):
            return not ast.unparse(function).endswith("__init__")
        case ast.Assign(targets=targets):
            stored = (node for each in targets for node in ast.walk(each))
            local = any(isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store) for n in stored)
            return not local and member != "__init__"
    bare_return = isinstance(node, ast.Return) and node.value is None
    return bare_return or isinstance(node, ast.AugAssign | ast.Break | ast.Continue)


def _comparisons(node: ast.Compare, module: ModuleType) -> Iterator[_Change]:
    """Yield the opposite of each comparison, and `<=` for `<` where a side is a whole number."""
    sides = [node.left, *node.comparators]
    whole = any(
        type(getattr(side, "value", vars(module).get(getattr(side, "id", "")))) is int
        for side in sides
    )
    for index, op in enumerate(node.ops):
        for table in (_OPPOSITE, _OFF_BY_ONE) if whole else (_OPPOSITE,):
            if other := table.get(type(op)):
                ops = [*node.ops[:index], other(), *node.ops[index + 1 :]]
                new = ast.Compare(node.left, ops, node.comparators)
                yield other.__name__.lower(), node, node, new
