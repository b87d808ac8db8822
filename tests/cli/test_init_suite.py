"""`hil init --suite`, `hil --version` and `help(hil)`: what a newcomer meets first."""

import pydoc
import re
import tomllib

import pytest

import hil as package
from hil.cli.init import init
from hil.cli.project_copy import project_files
from hil.errors import InputError
from hil.project import find_project, suite_folders
from tests.command import ROOT, hil, python, run

SUITES = sorted(path.parent.name for path in ROOT.glob("test_suites/*/spec.toml"))


def names_in(folder):
    return {path.name for path in folder.iterdir()}


@pytest.mark.parametrize("suite", SUITES)
def test_one_suite_comes_with_what_it_needs_and_no_more(suite, tmp_path):
    init(tmp_path, [suite])
    assert names_in(tmp_path / "test_suites") - {"__init__.py"} == {suite}
    variants = {path.name for path in ROOT.glob(f"stations/sim/{suite}-*.toml")}
    assert names_in(tmp_path / "stations" / "sim") == {f"{suite}.toml", *variants}
    examples = names_in(tmp_path / "stations" / "examples")
    assert examples == {path.name for path in ROOT.glob(f"stations/examples/{suite}*")}
    readme = (tmp_path / "README.md").read_text("utf-8")
    assert [name for name in SUITES if name in readme] == [suite]
    for page in tmp_path.rglob("*.md"):
        links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
        assert [link for link in links if not (page.parent / link).exists()] == []
    # This resolves every import and every fixture, and runs no test.
    outcome = python("-m", "pytest", "--setup-plan", "-q", "--out", "out", cwd=tmp_path)
    assert not re.search(r"Error|ERROR|not found", outcome.text), outcome.text
    assert "SETUP" in outcome.text


def test_a_copy_of_two_suites_runs_on_its_own_files(tmp_path):
    assert hil("init", ".", "--suite", "wireless", "--suite", "contact", cwd=tmp_path).code == 0
    assert names_in(tmp_path / "stations" / "sim") == {"wireless.toml", "contact.toml"}
    outcome = run("--requirement", "WL-08", cwd=tmp_path)
    assert (outcome.code, outcome.verdicts) == (0, {"WL-08": "pass"}), outcome.text


def test_fixtures_are_followed_through_imports_and_arguments(tmp_path):
    files = {
        "conftest.py": 'pytest_plugins = ["hil.plugin", "fixtures.spare", "fixtures.asked"]\n',
        "pytest.ini": "",
        "fixtures/__init__.py": "",
        "fixtures/asked.py": "@pytest.fixture\ndef probe(): ...",
        "fixtures/spare.py": "@pytest.fixture\ndef unused(): ...",
        "fixtures/near.py": "from . import far",
        "fixtures/far.py": "def helper(probe): ...",
        "test_suites/one/test_it.py": "from fixtures.near import far",
        "test_suites/one/README.md": "[a](test_it.py#top) [b](../../docs/b.md#c) [d](#d)",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, "utf-8", newline="\n")
    copied = project_files(tmp_path, [tmp_path / "test_suites" / "one"])
    assert set(files) - set(copied) == {"fixtures/spare.py"}
    assert copied["conftest.py"] == b'pytest_plugins = ["hil.plugin", "fixtures.asked"]\n'
    assert copied["test_suites/one/README.md"] == (
        b"[a](test_it.py#top) b (see `docs/b.md` in hil's repository) [d](#d)"
    )


def test_an_unknown_suite_gets_a_suggestion_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'wireless'"):
        init(tmp_path, ["contact", "wirless"])
    assert names_in(tmp_path) == set()


def test_the_version(tmp_path):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    outcome = hil("--version", cwd=tmp_path)
    assert (outcome.code, outcome.text.strip()) == (0, f"hil {version}")


def test_help_and_dir_show_the_public_names():
    names = [name for name in dir(package) if not name.startswith("_")]
    assert set(package.__all__) - set(names) == {"Table"}  # an old name
    text = pydoc.plain(pydoc.render_doc(package))
    assert [n for n in names if not re.search(rf"^    (class )?{n}\b", text, re.MULTILINE)] == []


def test_an_empty_project_has_the_fixtures_and_never_runs_the_suites_of_hil(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="not both"):
        init(tmp_path, ["contact"], empty=True)
    init(tmp_path, empty=True)
    assert names_in(tmp_path / "fixtures") == {path.name for path in ROOT.glob("fixtures/*.py")}
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="Add a suite"):
        suite_folders(find_project(), [])
