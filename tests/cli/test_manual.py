"""The manual's commands and examples are real."""

import re
import shlex
import subprocess
import sys
import tomllib
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
import pytest
from typer.main import get_command

from hil import Trace
from hil.cli import app
from hil.cli.doctor import doctor
from hil.cli.init import init
from hil.protocols.pattern import Layout, decode
from hil.sim import Rig, Setting
from hil.spec import load_spec
from hil.station import load_station
from tests.command import ROOT, environment, hil, project, python, run

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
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
    """Follow a page as a reader would, and return the folder that it ends in.

    A block with a title is written or added to that file, and an `sh` block is run. A `text`
    block must be part of the output of the command before it. A `pycon` block is typed into the
    `hil shell` before it, and must give the replies that it shows.
    """
    text, output, prompt = (ROOT / "docs" / page).read_text(encoding="utf-8"), "", []
    with ExitStack() as servers:
        for language, name, body in BLOCK.findall(text):
            if name:
                assert f"`{name}`" in text, "a rendered page does not show a block's title"
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with (folder / name).open(
                    "a" if f"Add to `{name}`" in text else "w", encoding="utf-8"
                ) as file:
                    file.write(body)
            if language == "text":
                assert " ".join(body.split()) in " ".join(output.split()), output
            if language == "pycon":
                type_into(prompt, body.splitlines(), folder)
            for line in body.splitlines() if language == "sh" else ():
                program, *arguments = shlex.split(line, comments=True)
                if program == "cd":
                    folder /= arguments[0]
                elif arguments[:1] == ["shell"]:
                    prompt = [program, *arguments]
                elif line.endswith("# keeps running"):
                    servers.enter_context(running([program, *arguments], folder))
                else:
                    outcome = python("-m", program, *arguments, cwd=folder)
                    code = int(line.partition("# exits with")[2] or 0)
                    assert outcome.code == code, outcome.text
                    output = outcome.text
    return folder


@contextmanager
def running(command, folder):
    """Start a server, wait for its first line, and stop it afterwards."""
    with subprocess.Popen(
        [sys.executable, "-m", *command], cwd=folder, env=environment(), stdout=subprocess.PIPE
    ) as server:
        try:
            assert server.stdout.readline(), "the server did not start"
            yield
        finally:
            server.terminate()


def type_into(command, lines, folder):
    """Type the lines that begin with a prompt, and expect the other lines as the output."""
    done = subprocess.run(
        [sys.executable, "-m", *command],
        input="".join(f"{line[4:]}\n" for line in lines if line.startswith(">>> ")),
        cwd=folder,
        env=environment(),
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    replies = [line for line in lines if not line.startswith(">>> ")]
    assert (done.returncode, done.stdout.splitlines()) == (0, replies), done.stderr


def test_the_first_run(tmp_path):
    folder = carry_out("tutorial/first-run.md", tmp_path)
    assert (tmp_path / "runs" / "short" / "report.html").is_file()
    assert len(list(folder.glob("runs/*/results.json"))) == 1


def test_the_tutorial_adds_a_suite_a_device_rules_and_a_driver(tmp_path):
    assert hil("init", cwd=tmp_path).code == 0
    for part in ("suite", "device", "rules", "driver"):
        carry_out(f"tutorial/your-own-{part}.md", tmp_path)
    logs = [path.read_text(encoding="utf-8") for path in tmp_path.glob("runs/tiny/wire/*")]
    assert sum("ON 5.000 0.050" in log for log in logs) == 3


def test_the_tutorial_takes_an_ordinary_lab_to_a_pass_on_a_served_bench(tmp_path):
    folder = carry_out("tutorial/your-own-lab.md", tmp_path)
    run_folder = folder / "runs" / "lab"
    assert "served-board" in (run_folder / "results.json").read_text(encoding="utf-8")
    assert len(list(run_folder.glob("curves/*.csv"))) == 2
    assert (run_folder / "report.html").is_file()
    code = "".join(blocks("tutorial/your-own-lab.md", "python"))
    assert not re.search(r"\._[a-z]|hil\.instruments", code), "a private name, or driver code"


def test_the_examples_of_drivers_run_a_suite(tmp_path):
    assert hil("init", "--suite=contact", cwd=tmp_path).code == 0
    carry_out("guides/drivers.md", tmp_path)
    results = [path.read_text(encoding="utf-8") for path in tmp_path.glob("runs/*/results.json")]
    assert (len(results), sum("Acme 4" in text for text in results)) == (2, 1)


def test_the_example_of_hooks_adds_a_table_and_refuses_a_station(tmp_path):
    (hooks,) = blocks("guides/extending.md", "python")
    test = """
        @requirement("T-01")
        def test_it(spec, check):
            check.that("read", spec.section("led").blink_period == 0.5)
        """
    suite = project(tmp_path, test) / "test_suites" / "demo"
    (suite / "conftest.py").write_text(hooks.replace('"coin"', '"demo"'), encoding="utf-8")
    with (suite / "spec.toml").open("a", encoding="utf-8") as file:
        file.write('[led]\nblink_period = "500 ms"\n')
    outcome = run("demo", cwd=tmp_path)
    assert outcome.code == 0, outcome.text
    station = 'format = 1\n[sim]\ndevice = "wireless"\n[cell]\ncapacity = "30 mAh"\n[instruments]\n'
    (tmp_path / "stations" / "sim" / "demo.toml").write_text(station, encoding="utf-8")
    outcome = run("demo", cwd=tmp_path, out="refused")
    assert (outcome.code, "would overcharge it" in outcome.text) == (4, True), outcome.text


def example_device(name):
    """Build one of the devices in the guide to simulated devices, and return it with its rig."""
    names, rig = {}, Rig()
    for block in blocks("guides/simulated-devices.md", "python"):
        exec(block, names)
    return names[name](rig, None), rig


def test_the_example_of_nets_delays_its_output():
    _, rig = example_device("DelayedOutput")
    rig.control("power").set(1)
    rig.timeline.run_until(4)
    assert rig.net("output").sample(np.array([3.0, 3.1])) == pytest.approx([0, 3.3])


def test_the_example_of_terminals_settles_the_voltage_before_the_current():
    device, rig = example_device("SoftStart")
    device.cell.apply(Setting("source", 3.7, gives=0.1, takes=0.1))
    rig.timeline.run_until(0.5)
    assert device.cell.volts.value == pytest.approx(3.7)
    assert device.cell.amps.value == pytest.approx(-0.00632, rel=0.01)


def test_the_example_of_the_stage_takes_time_to_land():
    _, rig = example_device("Coil")
    rig.control("gap").set(0.002)
    rig.timeline.run_until(1)
    assert rig.net("rectified").sample(np.array([0.3, 0.5])) == pytest.approx([0, 5])


def test_the_example_of_modulation_reports_its_cell():
    device, rig = example_device("Reporter")
    rig.timeline.run_until(0.2)
    samples = rig.net("coil_current").sample(np.arange(20_000) * 1e-5)
    telemetry = decode(
        Trace(name="coil_current", unit="A", samples=samples, interval=1e-5), Layout()
    )
    assert telemetry.reading("cell_voltage").value == pytest.approx(3.7)
    assert device.heard == [telemetry.packets[-1].data]


def test_the_example_of_a_service_port_stores_words():
    device, _ = example_device("Configurable")
    commands = b"SET charge_current 0.02\nGET charge_current.1\nHOOK freeze 1\n"
    assert device.ports["dut"].receive(commands).data == b"OK\nOK 200\nOK\n"
    assert device.frozen


def test_the_example_of_a_test_passes(tmp_path):
    assert hil("init", cwd=tmp_path).code == 0
    (example,) = blocks("guides/writing-a-test.md", "python")
    (tmp_path / "test_suites" / "wireless" / "test_example.py").write_text(
        example, encoding="utf-8"
    )
    outcome = run("wireless", "--requirement=WL-08", cwd=tmp_path)
    (test,) = [each for each in outcome.requirement("WL-08")["tests"] if "example" in each["name"]]
    assert (outcome.code, test["verdict"], test["measurements"]) == (0, "pass", 1), outcome.text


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


@cache
def anchors(page):
    """Return the anchors that GitHub and GitLab give to a page's headings."""
    found, used = set(), Counter()
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for heading in re.findall(r"^#+ (.+)", prose, re.MULTILINE):
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        found.add(f"{anchor}-{used[anchor]}" if used[anchor] else anchor)
        used[anchor] += 1
    return found


@each_page
def test_every_link_leads_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.is_file(), file
        assert not anchor or anchor in anchors(target.resolve()), f"{file}#{anchor}"


def test_the_index_lists_every_page():
    index = (ROOT / "docs" / "README.md").read_text(encoding="utf-8")
    pages = [path.relative_to(ROOT / "docs").as_posix() for path in ROOT.glob("docs/*/*.md")]
    assert [page for page in pages if f"({page})" not in index] == []


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("test_suites/*/spec.toml")), ids=lambda path: path.parent.name
)
def test_a_suites_readme_explains_every_condition(path):
    readme = path.with_name("README.md").read_text(encoding="utf-8")
    assert [key for key in load_spec(path).conditions if f"`{key}`" not in readme] == []


def lab(folder):
    """Write the files of the tutorial's lab, and return the path of its simulated board."""
    init(folder, empty=True)
    page = (ROOT / "docs" / "tutorial" / "your-own-lab.md").read_text(encoding="utf-8")
    for _, name, body in BLOCK.findall(page):
        if name:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(body, encoding="utf-8")
    return folder / "test_suites" / "board" / "simulated" / "__init__.py"


def test_a_mistake_in_the_labs_model_is_an_error_that_names_its_line(tmp_path):
    model = lab(tmp_path)
    text = model.read_text(encoding="utf-8")
    model.write_text(text.replace("rig.terminals", "rig.terminal"), encoding="utf-8")
    line = text.partition("rig.terminals")[0].count("\n") + 1
    outcome = run("board", cwd=tmp_path)
    assert (outcome.code, set(outcome.verdicts.values())) == (10, {"error"}), outcome.text
    assert f"__init__.py:{line}: AttributeError" in outcome.text
    assert "KeyError" not in outcome.text


def test_the_doctor_checks_a_lab_whose_suite_has_no_model(tmp_path, monkeypatch, capsys):
    lab(tmp_path).unlink()
    station = tmp_path / "bench.toml"
    station.write_text(
        'format = 1\n[sim]\ndevice = "contact"\n[instruments.relay]\ndriver = "numato"\n'
        'address = "simulated"\n',
        encoding="utf-8",
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert doctor(str(station)) == 0
    output = capsys.readouterr().out
    assert "Numato" in output
    assert "the suite has no simulated device" in output
