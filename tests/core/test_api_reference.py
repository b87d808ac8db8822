"""The API reference is complete and up to date, and every public definition has a docstring."""

import inspect
import re
import textwrap
from importlib import import_module

import pytest

from hil import aliases
from tests.command import ROOT, project, python
from tools.api_reference.entries import MODULES, undescribed
from tools.api_reference.markdown import entry_text
from tools.api_reference.pages import FOLDER, render_pages
from tools.api_reference.source import load, missing_docstrings

OLD_MEMBERS = {
    old
    for table in (aliases.METHOD_NAMES, aliases.ATTRIBUTE_NAMES)
    for names in table.values()
    for old in names
}


@pytest.fixture(scope="module")
def packages():
    return load(ROOT)


def test_the_pages_are_up_to_date(packages):
    stored = {path.name: path.read_text(encoding="utf-8") for path in FOLDER.glob("*.md")}
    fresh = render_pages(packages)
    stale = sorted(name for name in stored | fresh if stored.get(name) != fresh.get(name))
    assert not stale, "Run `python -m tools.api_reference`, and commit the result."


def test_every_public_definition_has_a_docstring(packages):
    assert missing_docstrings(packages) == []


def test_every_entry_and_attribute_of_the_reference_is_described(packages):
    assert undescribed(packages) == []


def members(cls):
    """Return a class's public and abstract members as Python sees them, without the generator."""
    own = [each for each in cls.__mro__ if each.__module__.startswith("hil.")]
    names = {name for each in own for name in (*vars(each), *inspect.get_annotations(each))}
    public = {name for name in names if not name.startswith("_")} - {"model_config"}
    return (public | set(getattr(cls, "__abstractmethods__", ()))) - OLD_MEMBERS


@pytest.mark.parametrize("module", MODULES)
def test_every_exported_name_and_its_members_have_an_entry(module):
    page = (FOLDER / MODULES[module]).read_text(encoding="utf-8").partition("\n# Related")[0]
    entries = dict(re.findall(r"^## `(\w+)`\n(.*?)(?=^## |\Z)", page, re.MULTILINE | re.DOTALL))
    package = import_module(module)
    assert set(entries) == set(package.__all__) - set(aliases.MODULE_NAMES.get(module, ()))
    for name, text in entries.items():
        if inspect.isclass(cls := getattr(package, name)):
            assert [each for each in members(cls) if not re.search(f"[`.]{each}`", text)] == []


def test_every_fixture_and_marker_that_pytest_lists_has_an_entry(tmp_path):
    page = (FOLDER / "pytest.md").read_text(encoding="utf-8")
    project(tmp_path, "")
    listed = python("-m", "pytest", "--fixtures", cwd=tmp_path).text
    fixtures = re.findall(r"^(\w+) .*-- \S*(?:hil.plugin|fixtures).\w+\.py", listed, re.MULTILINE)
    assert {"check", "smu"} <= set(fixtures), listed
    for name in (*fixtures, "requirement(*ids)", "long", "abuse"):
        assert f"| `{name}` |" in page


def test_every_underscore_method_in_the_guide_to_drivers_has_an_entry():
    guide = (ROOT / "docs" / "guides" / "drivers.md").read_text(encoding="utf-8")
    reference = "".join(path.read_text(encoding="utf-8") for path in FOLDER.glob("*.md"))
    names = set(re.findall(r"(?:`|def |self\.)(_[a-z]\w+)", guide))
    assert "_source" in names
    assert [name for name in names if not re.search(rf"### `\w+\.{name}`", reference)] == []


def parsed(folder, files):
    for name in ("hil/__init__.py", "fixtures/__init__.py"):
        files.setdefault(name, '"""A package."""')
    files.setdefault("test_suites/coin/test_it.py", "def test_it(): ...")
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text), encoding="utf-8")
    return load(folder)


def test_each_kind_of_missing_docstring_is_found(tmp_path):
    source = '''
        class Base:
            def documented(self):
                """Do it."""
            @property
            def bare(self): ...
            def _private(self): ...
        class Child(Base):
            """A child."""
            def documented(self): ...
            def added(self): ...
        def function(): ...
        '''
    modules = ["hil.part", "fixtures.part", "test_suites.coin.support.part"]
    packages = parsed(tmp_path, {f"{name.replace('.', '/')}.py": source for name in modules})
    names = ["", ".Base", ".Base.bare", ".Child.added", ".function"]
    assert missing_docstrings(packages) == [module + name for module in modules for name in names]


def test_an_entry_shows_what_the_source_says(tmp_path):
    source = '''
        from abc import abstractmethod
        class Base:
            #: The level, in volts.
            level: float | None = 1.5
            @abstractmethod
            def _send(self):
                """Send it."""
            def _private(self): ...
        class Meter(Base):
            """A meter.

            Attributes:
                port: Where it is.
            """
            def __init__(self, port: str):
                self.port, self._open = port, False
            def read(self, *names: str, within: float = 2) -> float:
                """Read it.

                Args:
                    within: The timeout,
                        in seconds.

                Returns:
                    The level: in volts.

                Raises:
                    OSError: It is silent.
                """
        '''
    text = entry_text("Meter", parsed(tmp_path, {"hil/meter.py": source})["hil.meter.Meter"], {})
    for expected in (
        r"| `level` | `float \| None` | The level, in volts. Default: `1.5`. |",
        "| `port` | `str` | Where it is. |",
        "read(*names: str, within: float = 2) -> float",
        "- `within`: The timeout, in seconds.",
        "**Returns:** The level: in volts.",
        "- `OSError`: It is silent.",
        "### `Meter._send`",
    ):
        assert expected in text
    assert "_private" not in text
