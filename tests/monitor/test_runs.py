"""Monitors and walks in whole runs, on the simulated wireless bench."""

import shlex
import textwrap

import pytest

from tests.command import hil, project, run
from tests.plugin.views import message
from tests.served import served

HEAD = """
from hil import *
from hil.explore import *
from hil.monitor import *

WATCH = Watch(signals=["drive"], readings={"smu.charge_current": 1})
"""
POWER = """
    def power(bench, volts=5.0):
        bench.instrument("daq", Daq).set("pad_power", True)
        bench.instrument("supply", Supply).source(volts, limit=0.5)

    @requirement("T-01")
    def test_a_powered_pad(bench, spec, check):
        power(bench)
        bench.clock.sleep(SECONDS)
        check(spec.level, Reading(3.7, 0.01, "V"))
"""
PROBES = """
@monitor("T-02")
def the_pad_is_silent(seen, spec):
    return never(seen["drive"] > 2)
"""
MODEL = """
@monitor("T-02")
def the_cell_is_not_high_after_three_pushes(seen, spec):
    return never((seen["smu.set_voltage"] > 4.0) & (seen.values("pushes") >= 3))

class Box(Model):
    states = ("shut", "open")
    episode = 200

    def start(self):
        self.is_open, self.pushes = False, 0
        self.bench.mark("pushes", 0)
        self.cell_to(3.0)

    def state(self):
        return "open" if self.is_open else "shut"

    @action(repeat=True)
    def toggle(self):
        self.is_open = not self.is_open
        self.watch(1)

    @action(only_in="open")
    def push(self):
        self.pushes += 1
        self.bench.mark("pushes", self.pushes)
        self.watch(1)

    @action(values=lambda self: Span(3.0, TOP, "V", "smu"))
    def cell_to(self, volts):
        self.bench.instrument("smu", Smu).source(volts, limit=0.05)
        self.watch(2)

    @action(once=True, takes=lambda self: 50)
    def rest(self):
        self.watch(50)

    @action(needs="scope")
    def look(self):
        raise RuntimeError
"""


def suite(folder, rules, tests=POWER, seconds=10, ids="T-01 T-02"):
    project(folder, tests.replace("SECONDS", str(seconds)), ids)
    (folder / "test_suites" / "demo" / "rules.py").write_text(
        HEAD + textwrap.dedent(rules), "utf-8"
    )
    return folder


def test_a_violation_fails_its_own_requirement_even_if_that_was_not_asked_for(tmp_path):
    outcome = run("demo", "--requirement=T-01", cwd=suite(tmp_path, PROBES))
    assert (outcome.code, outcome.verdicts) == (1, {"T-01": "pass", "T-02": "fail"}), outcome.text
    assert "Seen in test_a_powered_pad" in message(outcome, "T-02")
    (rule,) = outcome.results["monitors"]
    assert rule["violations"] >= 3  # Monitoring went on.
    assert 9 < rule["seconds"] < 10.5
    assert (outcome.folder / rule["captures"][0]["plot"]).stat().st_size > 2500
    assert outcome.allure["T-02 the pad is silent"]["status"] == "failed"
    assert "<failure" in (outcome.folder / "junit.xml").read_text("utf-8")


def test_what_each_kind_of_rule_makes_of_its_requirement(tmp_path):
    rules = """
        def powered(seen):
            return seen.periods("supply.on")

        @monitor("T-02")
        def holds(seen, spec):
            return never(seen["drive"] > 16)

        @monitor("T-01", "T-03")
        def never_applies(seen, spec):
            return never(seen["drive"] > 2, during=seen.periods("load.on"))

        @monitor("T-04")
        def lacks_its_instrument(seen, spec):
            return never(seen["scope.voltage"] > 2)

        @monitor("T-05")
        def is_misspelt(seen, spec):
            return never(seen["drvie"] > 2)

        @monitor("T-06")
        def returns_nothing(seen, spec):
            never(seen["drive"] > 2)

        @monitor("T-07")
        def is_only_slow(seen, spec):
            return within(seen.reaction("boot"), after=powered(seen), expect=seen["drive"] > 2)

        @monitor("T-08")
        def judges_a_test_without_checks(seen, spec):
            return within(5, after=powered(seen), expect=seen["drive"] > 2)
        """
    tests = POWER + '\n    @requirement("T-08")\n    def test_stimulus(bench):\n'
    tests += "        bench.clock.sleep(1)\n        power(bench)\n        bench.clock.sleep(6)\n"
    suite(tmp_path, rules, tests, ids=" ".join(f"T-0{n}" for n in range(1, 9)))
    with (tmp_path / "test_suites" / "demo" / "spec.toml").open("a", encoding="utf-8") as file:
        file.write('[conditions]\nboot = { unit = "s", value = "1 s" }\n')
    outcome = run("demo", "--set=sim.pad_boot_time=2 s", cwd=tmp_path)
    assert list(outcome.verdicts.values()) == [
        *("not_tested", "pass", "not_tested", "not_tested"),
        *("error", "error", "inconclusive", "pass"),
    ], outcome.text
    assert "never applied" in message(outcome, "T-03")
    assert "Did you mean 'drive'" in message(outcome, "T-05")
    assert "raise conditions.boot (1 s)" in message(outcome, "T-07")


def test_a_killed_run_keeps_a_violation_of_a_long_test(tmp_path):
    tests = POWER + "        import os; os._exit(9)\n"
    outcome = run("demo", cwd=suite(tmp_path, PROBES, tests, seconds=1000))
    assert (outcome.code, outcome.verdicts["T-02"]) == (9, "fail")
    from hil.results.folder import load_run

    assert [each.verdict for each in load_run(outcome.folder).requirements][1] == "fail"


def test_a_walk_in_real_time_stores_what_it_finds_before_its_episode_ends(tmp_path):
    rules = """
        class Killed(Model):
            states = ("on",)

            def start(self):
                self.bench.instrument("daq", Daq).set("pad_power", True)
                self.bench.instrument("supply", Supply).source(5.0, limit=0.5)

            def state(self):
                return "on"

            @action()
            def wait_for_the_journal(self):
                import os, pathlib
                with self.requirement("T-03") as check:
                    check.that("it works", False)
                for _ in range(25):
                    self.watch(1)
                    stored = b"".join(p.read_bytes() for p in pathlib.Path().rglob("journal*"))
                    if b"the pad is silent: " in stored:
                        break
                os._exit(9)
        """
    suite(tmp_path, PROBES + textwrap.dedent(rules), ids="T-01 T-02 T-03")
    with served(tmp_path, "demo") as bench:
        station = f"--station={bench.station}"
        outcome = run("demo", station, "--explore=10min", "--", "-k", "explore", cwd=tmp_path)
    assert (outcome.code, outcome.verdicts["T-02"], outcome.verdicts["T-03"]) == (9, "fail", "fail")


def test_a_violation_on_a_disturbed_bench_is_not_the_devices(tmp_path):
    tests = POWER + '        from hil.errors import Disturbed\n        raise Disturbed("tripped")\n'
    outcome = run("demo", cwd=suite(tmp_path, PROBES, tests))
    assert (outcome.code, outcome.verdicts["T-02"]) == (10, "error"), outcome.text


def test_a_capture_is_watched_too_and_shows_only_its_own_signals(tmp_path):
    tests = """
        @requirement("T-01")
        def test_it(daq, check):
            with daq.capture("output") as capture:
                capture.wait(20)
            with pytest.raises(KeyError):
                capture["drive"]
            with daq.capture("output", rate=None) as capture:
                capture.wait(3)
            check.that("ran", True)
        """
    outcome = run("demo", "--", "--no-plots", cwd=suite(tmp_path, PROBES, tests))
    assert outcome.code == 0, outcome.text
    assert outcome.results["monitors"][0]["seconds"] == pytest.approx(20, abs=0.3)


def test_a_walk_covers_its_model_within_its_budget_and_the_envelope(tmp_path):
    suite(tmp_path, MODEL.replace("TOP", "9").replace("> 4.0", "> 4.45"))
    first, again, other = (
        run("demo", "--explore=10min", f"--seed={seed}", cwd=tmp_path, out=out)
        for seed, out in [(1, "a"), (1, "b"), (2, "c")]
    )
    assert (first.code, first.verdicts) == (0, {"T-01": "pass", "T-02": "pass"}), first.text
    (walk,) = first.results["explorations"]
    coverage = walk["coverage"]
    assert 570 < walk["bench_seconds"] < 605
    assert all(count for row in coverage["table"].values() for count in row.values())
    assert [row["rest"] for row in coverage["table"].values()] == [1, 1]
    assert coverage["repeated"] == ["toggle in open", "toggle in shut"]
    assert coverage["left_out"] == {"look": "the station has no scope"}
    assert "cell to 4.4 V" in (first.folder / walk["wire_log"]).read_text("utf-8")
    assert set(first.results["monitors"][0]["states"]) == {"open", "shut"}
    tables = [each.results["explorations"][0]["coverage"]["table"] for each in (again, other)]
    assert coverage["table"] == tables[0] != tables[1]


def test_a_failing_walk_is_shrunk_and_its_command_replays_it(tmp_path):
    outcome = run("demo", "--explore=10min", cwd=suite(tmp_path, MODEL.replace("TOP", "4.3")))
    steps, _, command = message(outcome, "T-02").splitlines()[0].partition(". Replay: hil ")
    steps = sorted(steps.partition("Shortest steps: ")[2].split("; "))
    assert [step[:7] for step in steps] == ["cell to", "push", "push", "push", "toggle"]
    again = hil(*shlex.split(command), "--no-report", "--out=again", cwd=tmp_path, out="again")
    assert (again.code, again.verdicts) == (1, {"T-02": "fail"}), again.text


def test_a_fault_that_needs_earlier_episodes_gets_their_steps_and_is_counted_in_each(tmp_path):
    rules = """
        @monitor("T-02")
        def it_takes_any_number_of_pushes(seen, spec):
            return never(seen.values("pushes") >= 4)

        class Button(Model):
            states, episode, pushes = ("on",), 0.5, 0

            def start(self):
                self.bench.mark("pushes", 0)

            def state(self):
                return "on"

            @action()
            def push(self):
                self.pushes += 1
                self.bench.mark("pushes", self.pushes)
                self.watch(1)
                self.bench.mark("pushes", 0)
        """
    outcome = run("demo", "--explore=30s", "--", "-k", "explore", cwd=suite(tmp_path, rules))
    assert "Shortest steps: push; push; push; push. " in message(outcome, "T-02"), outcome.text
    (rule,), (walk,) = outcome.results["monitors"], outcome.results["explorations"]
    assert (rule["violations"], len(rule["captures"])) == (walk["coverage"]["steps"] - 3, 2)


@pytest.mark.parametrize(
    ("arguments", "walks"),
    [
        (["--requirement=T-01"], 0),
        (["--requirement=T-01", "--explore=9s"], 1),
        (["--explore=0s"], 0),
    ],
)
def test_when_the_walk_is_left_out(tmp_path, arguments, walks):
    suite(tmp_path, MODEL.replace("TOP", "3.9"))
    with (tmp_path / "test_suites" / "demo" / "spec.toml").open("a", encoding="utf-8") as file:
        file.write('[conditions]\nexploration_time = { unit = "s", value = "9 s" }\n')
    outcome = run("demo", *arguments, cwd=tmp_path)
    assert (outcome.code, len(outcome.results["explorations"])) == (0, walks), outcome.text


@pytest.mark.parametrize(
    ("rules", "arguments", "said"),
    [
        (PROBES.replace("T-02", "T-20"), [], "has no [requirements.T-20]"),
        ("nothing()", [], "rules.py, line 7: NameError"),
        (MODEL.replace('only_in="open"', 'only_in="opne"'), [], "Did you mean 'open'?"),
        (PROBES, ["--replay=push"], "name one suite whose rules.py has a Model"),
        (MODEL.replace("TOP", "4"), ["--replay=toggle; psuh"], "Did you mean 'push'?"),
    ],
)
def test_a_mistake_is_named(tmp_path, rules, arguments, said):
    outcome = run("demo", *arguments, cwd=suite(tmp_path, rules))
    assert (outcome.code in (4, 10), said in outcome.text) == (True, True), outcome.text


def test_a_monitor_watches_the_served_bench_in_real_time(tmp_path):
    rules = """
        @monitor("T-02")
        def it_probes(seen, spec):
            probes = seen["drive"] > 2
            yield lasts(Limit("width", "s", 0.045, 0.055), probes)
            yield every(Limit("period", "s", 2.7, 3.3), probes, during=seen.periods("supply.on"))
        """
    with served(suite(tmp_path, rules, seconds=5), "demo") as bench:
        outcome = run("demo", f"--station={bench.station}", cwd=tmp_path)
        assert (outcome.code, bench.live()) == (0, []), outcome.text
    assert outcome.results["monitors"][0]["seconds"] > 2.7


def test_the_monitors_see_a_tests_own_readings(tmp_path):
    rules = """
        @monitor("T-02")
        def both_signs(seen, spec):
            yield never(seen["smu.charge_current"] > 1)
            yield never(seen["smu.current"] > 1)
        """
    tests = """
        @requirement("T-01")
        def test_it(smu, clock, check):
            smu.source(3.7, limit=0.05)
            for _ in range(50):  # These sleeps are too short for the Watch's readings.
                check.at_most("current", smu.charge_current(), 1)
                clock.sleep(0.1)
        """
    outcome = run("demo", "--", "--no-plots", cwd=suite(tmp_path, rules, tests))
    assert (outcome.code, outcome.results["monitors"][0]["seconds"] > 4.9) == (0, True)
