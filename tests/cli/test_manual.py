"""The manual's commands and examples are real."""

import re
import shlex
import tomllib

import pytest
from typer.main import get_command

from hil.cli import app
from hil.protocols.pattern import Layout
from hil.spec import load_spec
from hil.station import load_station
from tests.command import ROOT, hil, python, run

PAGES = [
    ROOT / "README.md",
    *sorted([*ROOT.glob("docs/**/*.md"), *ROOT.glob("test_suites/*/*.md")]),
]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)


def blocks(page, language):
    found = BLOCK.findall((ROOT / "docs" / page).read_text(encoding="utf-8"))
    return [body for kind, _, body in found if kind == language]


def carry_out(page, folder):
    """Writes the page's titled files, and runs its shell lines. Returns each command's output."""
    said = {}
    for language, name, body in BLOCK.findall((ROOT / "docs" / page).read_text(encoding="utf-8")):
        if name:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(body, encoding="utf-8")
        for line in body.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "cd":
                folder /= arguments[0]
                continue
            outcome = python("-m", program, *arguments, cwd=folder)
            assert outcome.code == int(line.partition("# exits with")[2] or 0), outcome.text
            said[arguments[0]] = outcome.text
    return said


def test_the_first_run(tmp_path):
    said = carry_out("tutorial/first-run.md", tmp_path)
    assert "PASS: 14 pass" in said["test_suites/contact"]
    assert (tmp_path / "runs" / "short" / "report.html").is_file()


def test_the_tutorial_adds_a_suite_that_passes_and_qualifies(tmp_path):
    said = carry_out("tutorial/extending.md", tmp_path)
    assert "PASS: 2 pass" in said["run"]
    assert "5 of 5 defects caught, 7 of 7 good devices passed" in said["qualify"]


def test_the_example_of_a_test_passes(tmp_path):
    assert hil("init", cwd=tmp_path).code == 0
    (example,) = blocks("guides/writing-a-test.md", "python")
    (tmp_path / "test_suites" / "wireless" / "test_example.py").write_text(
        example, encoding="utf-8"
    )
    outcome = run("wireless", "--requirement=WL-08", cwd=tmp_path)
    assert (outcome.code, len(outcome.values("WL-08", "start_period"))) == (0, 3), outcome.text


def test_the_examples_of_files_load(tmp_path):
    path = tmp_path / "example.toml"
    path.write_text(blocks("reference/spec-files.md", "toml")[0], encoding="utf-8")
    assert load_spec(path).start_period.low == 2.7
    envelope = (
        blocks("guides/safety.md", "toml")[0]
        .replace("instruments.load", "# ")
        .replace(".supply", ".smu")
    )
    remote = blocks("guides/several-stations.md", "toml")[0]
    path.write_text(blocks("guides/stations.md", "toml")[0] + envelope + remote, encoding="utf-8")
    assert load_station(path).envelope.cell_voltage == 4.4
    path.write_text("format = 1\n" + blocks("reference/daq.md", "toml")[0], encoding="utf-8")
    assert load_station(path).outputs["gap"].safe == 0.025
    assert (
        Layout(**tomllib.loads(blocks("reference/telemetry.md", "toml")[0])["telemetry"])
        == Layout()
    )


@each_page
def test_every_command_has_the_options_that_a_page_gives_it(page):
    text = page.read_text(encoding="utf-8")
    for line in re.findall(r"(?:^|\$ |`|bin/)hil ((?:sim )?[a-z]+ [^`\n#]*)", text, re.MULTILINE):
        command, words = get_command(app), line.partition(" -- ")[0].split()
        while words and words[0] in getattr(command, "commands", {}):
            command = command.commands[words.pop(0)]
        known = {flag for each in command.params for flag in each.opts}
        assert set(re.findall(r"--[a-z-]+", " ".join(words))) <= known, line


@each_page
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).is_file(), target


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("test_suites/*/spec.toml")), ids=lambda path: path.parent.name
)
def test_a_suites_readme_explains_every_condition(path):
    readme = path.with_name("README.md").read_text(encoding="utf-8")
    assert [key for key in load_spec(path).conditions if f"`{key}`" not in readme] == []
