"""Which files of a bench project some of its suites need, for `hil init`.

Source files are parsed and never imported, so a broken suite does not stop the copy of another.
"""

import ast
import json
import posixpath
import re
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path

_LINK = re.compile(r"\[([^\]]+)\]\((?!#|\w+:)([^)#\s]+)[^)]*\)")
_PLUGIN = re.compile(r"""["'](fixtures\.[\w.]+)["'],?\s*""")


def project_files(source: Path, suites: list[Path]) -> dict[str, bytes]:
    """Return the content of each file that these suites need, by its path in the new project.

    With no suites, the project gets all the shared fixtures, for the suites that it will have.
    """
    own = [
        path
        for suite in suites
        for path in sorted(suite.rglob("*"))
        if path.suffix in (".py", ".toml", ".md")
    ]
    conftest = (source / "conftest.py").read_text("utf-8")
    plugins = _PLUGIN.findall(conftest)
    fixtures = _fixtures_used(source, [path for path in own if path.suffix == ".py"], plugins)
    if not suites:
        fixtures = set(source.glob("fixtures/**/*.py"))
    stations = [path for suite in suites for path in _stations_of(source, suite)]
    paths = [source / "pytest.ini", *source.glob("test_suites/*.py"), *own, *fixtures, *stations]
    files = {path.relative_to(source).as_posix(): path.read_bytes() for path in paths}
    for plugin in plugins:
        if not set(_module_files(source, plugin)) <= fixtures:
            conftest = re.sub(rf"(,\s*)?{re.escape(json.dumps(plugin))}", "", conftest)
    files["conftest.py"] = conftest.encode()
    for name in files:
        if name.endswith(".md"):
            files[name] = _without_dead_links(name, files).encode()
    return files


def suite_rows(source: Path, suites: list[Path]) -> str:
    """Return the rows about these suites and their stations, for the table in the new README."""
    rows = []
    for suite in suites:
        rows.append(
            f"| `test_suites/{suite.name}/` | The {suite.name} suite: its spec file, tests and "
            "simulated device. Its README shows the wiring |"
        )
        for path in _stations_of(source, suite):
            kind = "Its simulated station" if path.parent.name == "sim" else "An example station"
            if (variant := path.stem.removeprefix(f"{suite.name}-")) != path.stem:
                kind += f" for `{variant}`"
            rows.append(f"| `{path.relative_to(source).as_posix()}` | {kind} |")
    return "\n".join(rows) or "| `test_suites/` | One folder for each suite |"


def _stations_of(source: Path, suite: Path) -> list[Path]:
    """The station files that list this suite, the simulated one first."""
    paths = sorted(source.glob("stations/**/*.toml"), key=lambda p: (p.parent.name != "sim", p))
    return [p for p in paths if suite.name in tomllib.loads(p.read_text("utf-8")).get("suites", ())]


def _fixtures_used(source: Path, files: list[Path], plugins: list[str]) -> set[Path]:
    """The files under fixtures/ that these files import or take a fixture from, however far."""
    unread, used, words = list(files), set[Path](), set[str]()
    offers = {name: _fixture_names(_module_files(source, name)) for name in plugins}
    while unread:
        path = unread.pop()
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        # A fixture is asked for as an argument, or by its name as a string.
        words |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        words |= {str(node.value) for node in nodes if isinstance(node, ast.Constant)}
        package = path.relative_to(source).parts[:-1]
        modules = [*_imports(nodes, package), *(name for name in offers if offers[name] & words)]
        for module in modules:
            if module.partition(".")[0] == "fixtures":
                new = set(_module_files(source, module)) - used
                used |= new
                unread += new
    return used


def _imports(nodes: Iterable[ast.AST], package: tuple[str, ...]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            module = ".".join(filter(None, (*above, node.module)))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _module_files(source: Path, dotted: str) -> list[Path]:
    """The files that Python runs to import this name: its packages, and its module."""
    parts = dotted.split(".")
    stems = [source.joinpath(*parts[: count + 1]) for count in range(len(parts))]
    files = [file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py"))]
    # Compared by name, since `fixtures.Stage` must not match stage.py where case is ignored.
    return [f for f in files if f.is_file() and f.name in {p.name for p in f.parent.iterdir()}]


def _fixture_names(files: list[Path]) -> set[str]:
    return {
        node.name
        for path in files
        for node in ast.parse(path.read_bytes()).body
        if isinstance(node, ast.FunctionDef)
        and any("fixture" in ast.unparse(decorator) for decorator in node.decorator_list)
    }


def _without_dead_links(page: str, files: dict[str, bytes]) -> str:
    """Return a Markdown page, with each link to a file that is not copied turned into words."""

    def replace(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(page), link[2]))
        if any(f"{name}/".startswith(f"{target}/") for name in files):
            return link[0]
        return f"{link[1]} (see `{target}` in hil's repository)"

    return _LINK.sub(replace, files[page].decode())
