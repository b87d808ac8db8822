"""Whatever pytest or a usual plugin counts as a failure is never a pass, in any output."""

import csv
import json
import re
from xml.etree import ElementTree

import pytest

from tests.command import project, run
from tests.plugin.views import HEADER, assert_all_say, message

#: Each test's requirement is its name in capitals. The comment gives its verdict and message.
TESTS = """
    import pytest_check

    def joined(work):
        thread = threading.Thread(target=work, name="monitor")
        thread.start()
        thread.join()

    def test_subtest(good, subtests):  # fail: smoke
        with subtests.test():
            fails()

    def test_subtest_bug(good, subtests):  # error: ZeroDivisionError
        with subtests.test():
            1 / 0

    def test_subtest_skip(good, subtests):  # not_tested: no probe
        with subtests.test():
            pytest.skip("no probe")

    def test_subtest_xfail(good, subtests):  # fail: known
        with subtests.test():
            pytest.xfail("known")

    def test_subtest_good(spec, check, subtests):  # pass:
        with subtests.test():
            pass
        with subtests.test():
            check(spec.level, GOOD)

    @pytest.mark.usefixtures("good")
    class TestCase(unittest.TestCase):
        def test_unit(self):  # fail: 1 != 2
            self.assertEqual(1, 2)

        def test_unit_subtest(self):  # fail: smoke
            with self.subTest(n=1):
                fails()

        def test_unit_cleanup(self):  # fail: smoke
            self.addCleanup(fails)

        def test_unit_skip(self):  # not_tested: no probe
            self.skipTest("no probe")

        @unittest.expectedFailure
        def test_unit_expected(self):  # fail: an expected failure
            fails()

        @unittest.expectedFailure
        def test_unit_unexpected(self):  # error: Unexpected success
            pass

        def test_unit_returns(self):  # error: returned False
            return False

        def test_unit_good(self):  # pass:
            pass

    @pytest.mark.usefixtures("good")
    class TestAsyncCase(unittest.IsolatedAsyncioTestCase):
        async def test_unit_async(self):  # fail: smoke
            fails()

    def test_soft_check(good):  # fail: 1 == 2
        pytest_check.equal(1, 2)

    def test_soft_check_xfail(good):  # fail: known
        pytest_check.equal(1, 2, xfail="known")

    def test_soft_check_skip(good):  # fail: 1 == 2
        pytest_check.equal(1, 2)
        pytest.skip("too late")

    def test_assume(good):  # fail: AssumptionFailure
        pytest.assume(1 == 2)

    @pytest.mark.timeout(0.05, func_only=True)
    def test_timeout(good):  # error: Timeout
        time.sleep(60)

    def test_own_timeout(good):  # fail: Timeout waiting for the edge
        pytest.fail("Timeout waiting for the edge")

    def test_did_not_raise(good):  # fail: DID NOT RAISE
        with pytest.raises(ValueError):
            pass

    @pytest.mark.xfail(strict=True)
    def test_strict(good):  # error: XPASS(strict)
        pass

    @pytest.mark.xfail
    def test_xpass(good):  # pass:
        pass

    @pytest.mark.xfail(run=False)
    def test_not_run(good):  # not_tested: NOTRUN
        pass

    @pytest.mark.filterwarnings("error")
    def test_warning(good):  # error: UserWarning: hot
        warnings.warn("hot")

    @pytest.mark.filterwarnings("ignore")
    def test_thread(good):  # fail: in thread monitor: smoke
        joined(fails)

    def test_thread_bench(good):  # error: in thread monitor: supply: no answer
        def silent():
            raise BenchError("supply: no answer")
        joined(silent)

    def test_thread_check(good, spec, check):  # fail: above
        joined(lambda: check(spec.level, BAD))

    def test_thread_exit(good):  # pass:
        joined(sys.exit)

    GO_ON, LEFT = threading.Event(), []

    def test_thread_late(good):  # error: after the test had ended, in thread
        LEFT.append(threading.Thread(target=lambda: GO_ON.wait() and fails(), daemon=True))
        LEFT[-1].start()

    def test_thread_late_check(good, spec, check):  # fail: above
        LEFT.append(threading.Thread(target=lambda: GO_ON.wait() and check(spec.level, BAD)))
        LEFT[-1].start()

    def test_bystander(good):  # pass:
        GO_ON.set()
        for thread in LEFT:
            thread.join()

    @pytest.fixture(scope="module")
    def shared_monitor():
        trip = threading.Event()
        thread = threading.Thread(target=lambda: trip.wait() and fails(), daemon=True)
        thread.start()
        return trip, thread

    def test_shared_first(good, shared_monitor):  # pass:
        pass

    def test_shared_second(good, shared_monitor):  # fail: smoke
        shared_monitor[0].set()
        shared_monitor[1].join()

    def test_unraisable(good):  # fail: in a finalizer: smoke
        class Probe:
            def __del__(self):
                fails()
        Probe()

    def test_future(good):  # fail: never read: smoke
        with ThreadPoolExecutor() as pool:
            pool.submit(fails)

    POOL, KEPT = ThreadPoolExecutor(), []

    def test_future_handled(good):  # pass:
        with pytest.raises(ZeroDivisionError):
            POOL.submit(lambda: 1 / 0).result()

    def test_future_cancelled(good):  # pass:
        pool, go_on = ThreadPoolExecutor(1), threading.Event()
        KEPT.extend([pool.submit(go_on.wait), pool.submit(fails)])
        pool.shutdown(wait=False, cancel_futures=True)
        go_on.set()

    async def fails_later():
        fails()

    def test_task(good):  # fail: asyncio task
        async def main():
            task = asyncio.create_task(fails_later())
            await asyncio.sleep(0.001)
        asyncio.run(main())

    def test_never_awaited(good):  # error: was never awaited
        fails_later()

    async def test_async_unsupported(good):  # error: async def functions are not natively
        pass

    async def test_async(good):  # fail: smoke
        await fails_later()

    async def test_async_good(good):  # pass:
        await asyncio.sleep(0)

    def test_returns(good):  # error: the test returned False
        return 1 == 2

    def test_returns_verdict(spec, check):  # pass:
        return check(spec.level, GOOD)

    def test_made_failed(good):  # fail: by makereport
        pass

    def test_logged_failed(good):  # fail: by logreport
        pass

    def test_made_passed(good):  # fail: smoke
        fails()

    def test_exit(good):  # error: SystemExit: 0
        sys.exit(0)

    def test_group(good):  # fail: smoke
        raise ExceptionGroup("", [ExceptionGroup("", [AssertionError("smoke")]), OSError()])

    @pytest.fixture(scope="session")
    def too_wide(bench):
        pass

    def test_scope(good, too_wide):  # error: ScopeMismatch
        pass

    @pytest.fixture(scope="class")
    def fails_last():
        yield
        fails()

    class TestWide:
        def test_wide_user(self, good, fails_last):  # fail: of the fixture fails_last: smoke
            pass

        def test_wide_bystander(self, good):  # pass:
            pass

        def test_wide_teardown(self, good, fails_last):  # fail: during teardown: smoke
            pass

    @pytest.fixture
    def measures_last(spec, check):
        yield
        check(spec.level, GOOD)

    def test_measured_last(measures_last):  # pass:
        pass

    TRIES = {"rerun": iter([BAD, GOOD]), "glitch": iter([0, 1])}

    @pytest.mark.flaky(reruns=3)
    def test_rerun(spec, check, bench):  # fail: the worst of 2 tries stands
        bench.attach("note", "text")
        check(spec.level, next(TRIES["rerun"]))

    @pytest.mark.flaky(reruns=1)
    def test_rerun_glitch(good):  # error: ZeroDivisionError
        1 / next(TRIES["glitch"])

    def test_case_type(spec, check):  # error: the case must be a string, not float (test_demo.py
        check(spec.level, GOOD, 3.0)

    def test_swapped(spec, check):  # error: must be one such as spec.NAME, not Reading
        check(GOOD, spec.level)

    def test_limit_text(check):  # error: Did you mean 'level'?
        check("levl", GOOD)

    def test_name_type(check):  # error: the name must be a string
        check.at_most(3, GOOD, 4)

    def test_bound_type(spec, check):  # error: the bound must be a number
        check.at_most("volts", GOOD, spec.level)

    def test_each_type(spec, check):  # error: has no uncertainty
        check.each(spec.level, [3.7, 3.7])

    def test_attach_type(spec, check, bench):  # fail: the text must be a string, not Reading
        check(spec.level, BAD)
        bench.attach("x", GOOD)

    def test_odd_text(spec, check, bench):  # fail: udcff
        bench.attach(chr(0xDCFF), chr(0xDCFF))
        check(spec.level, GOOD, chr(0xDCFF))
        raise DeviceFailure(chr(0xDCFF))

    def test_signal(good, daq):  # error: Did you mean 'rectified'? (test_demo.py, line
        daq.read("rectifed")

    def test_output(good, daq):  # error: Did you mean 'pad_power'?
        daq.set("pad_pwoer", True)

    def test_wrong_table(good, daq):  # error: It is one of the signals
        daq.set("drive", True)

    def test_instrument(good, bench):  # error: Did you mean 'supply'?
        bench.instrument("suply", Supply)

    def test_has(good, bench):  # error: Did you mean 'chamber'? (test_demo.py, line
        bench.has("chambr")

    def test_has_not(check, bench):  # pass:
        check.that("absent", not bench.has("smu_2"))

    def test_limit(good, spec):  # error: Did you mean 'level'? (test_demo.py, line
        spec.levle

    def test_condition(good, spec):  # error: Did you mean 'cell_voltage'? (test_demo.py, line
        spec.condition("cell_voltge")

    def test_fixture(good, suply):  # error: Did you mean 'supply'? (test_demo.py, line
        pass

    def test_method(good, smu):  # error: Did you mean 'voltage'? (test_demo.py, line
        smu.votlage()

    def test_lacks_signal(good, daq):  # not_tested: has no such signal
        daq.read("coil_voltage")

    def test_lacks_sibling(good, bench):  # not_tested: has no [instruments.supply_2]
        bench.instrument("supply_2", Supply)

    def test_lacks_known(good, daq):  # not_tested: has no such signal
        daq.read("driver")

    def test_unbounded(spec, check):  # fail: 3.99 V or more, above 3.6 to 3.8 V (by 190 mV or more)
        check(spec.level, Reading(4, 0.01, "V", unbounded="above"))

    @pytest.fixture
    def assumes_last():
        yield
        pytest.assume(False)

    def test_assume_last(good, assumes_last):  # fail: AssumptionFailure
        pass
"""
CONFTEST = """
import asyncio
import pytest

def pytest_pyfunc_call(pyfuncitem):
    if pyfuncitem.name in ("test_async", "test_async_good"):
        asyncio.run(pyfuncitem.obj(good=None))
        return True

@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if call.when == "call" and item.name == "test_made_failed":
        report.outcome, report.longrepr = "failed", "by makereport"
    if item.name == "test_made_passed":
        report.outcome = "passed"
    return report

def pytest_runtest_logreport(report):
    if report.when == "call" and report.nodeid.endswith("test_logged_failed"):
        report.outcome, report.longrepr = "failed", "by logreport"
"""
CASE = re.compile(r"( +)((?:async )?def test_(\w+)\(.*  # (\w+): ?(.*))")
EXPECTED = {found[3].upper(): (found[4], found[5]) for found in CASE.finditer(TESTS)}


@pytest.fixture(scope="module", params=[[], ["-n", "1"]], ids=["alone", "worker"])
def outcome(request, tmp_path_factory):
    tests = CASE.sub(lambda m: f'{m[1]}@requirement("{m[3].upper()}")\n{m[0]}', TESTS)
    folder = project(tmp_path_factory.mktemp("failures"), HEADER + tests, " ".join(EXPECTED))
    (folder / "test_suites/demo/conftest.py").write_text(CONFTEST, encoding="utf-8")
    with (folder / "test_suites/demo/spec.toml").open("a", encoding="utf-8") as file:
        file.write('[conditions.cell_voltage]\nunit = "V"\nvalue = "3.7 V"\n')
    other = 'format = 1\nsuites = ["demo"]\n[signals.driver]\n'
    (folder / "stations/other.toml").write_text(other, encoding="utf-8")
    own = ["--junitxml=pytest.xml", "--alluredir=allure", *request.param]
    return run("--", *own, cwd=folder, PYTEST_ADDOPTS="")


@pytest.mark.parametrize("key", EXPECTED)
def test_every_output_has_the_verdict_and_the_reason(outcome, key):
    verdict, said = EXPECTED[key]
    assert (outcome.code, outcome.results["finished"]) == (1, True), outcome.text
    assert_all_say(outcome, key, verdict)
    assert said in message(outcome, key)


def test_pytests_own_reports_agree(outcome):
    red = set()
    for case in ElementTree.parse(outcome.folder.parent / "pytest.xml").iter("testcase"):
        if {"failure", "error"} & {each.tag for each in case}:
            red.add(case.get("name").removeprefix("test_").upper())
    expected = {key for key, (verdict, _) in EXPECTED.items() if verdict in ("fail", "error")}
    # These are found only after pytest has made the test's last report.
    late = {"THREAD_LATE", "THREAD_LATE_CHECK", "NEVER_AWAITED", "LOGGED_FAILED", "WIDE_USER"}
    assert red - late == expected - late


def test_the_users_own_allure_folder_has_the_same_results(outcome):
    def results(folder):
        return sorted(json.loads(p.read_bytes())["uuid"] for p in folder.glob("*-result.json"))

    assert results(outcome.folder.parent / "allure") == results(outcome.folder / "allure-results")


def test_every_try_is_kept(outcome):
    entry = outcome.requirement("RERUN")
    assert [(m["attempt"], m["value"]) for m in entry["measurements"]] == [(1, 3.9), (2, 3.7)]
    assert [each["title"] for each in entry["tests"][0]["attachments"]] == ["note", "note, try 2"]
    assert [(row["attempt"], row["verdict"]) for row in rows(outcome, "RERUN")] == [
        ("1", "fail"),
        ("2", "pass"),
    ]


def test_a_slip_names_its_line(outcome):
    path = outcome.folder.parent / "test_suites/demo/test_demo.py"
    lines = [line.strip() for line in path.read_text(encoding="utf-8").splitlines()]
    for key, line in {
        "SIGNAL": 'daq.read("rectifed")',
        "CASE_TYPE": "check(spec.level, GOOD, 3.0)",
        "ATTACH_TYPE": 'bench.attach("x", GOOD)',
    }.items():
        assert f"(test_demo.py, line {lines.index(line) + 1})" in message(outcome, key)


def test_an_unbounded_measurement_claims_no_uncertainty_or_exact_margin(outcome):
    (row,) = rows(outcome, "UNBOUNDED")
    assert (row["value"], row["uncertainty"], row["unbounded"]) == ("3.99", "", "above")
    assert re.search(r"3\.99 V or more +\| 3\.6 to 3\.8 V +\| -190 mV or less", outcome.text)


def rows(outcome, key):
    with (outcome.folder / "measurements.csv").open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.DictReader(file) if row["requirement"] == key]
