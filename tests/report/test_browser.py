"""The report as QA meets it, in Chromium."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from hil.cli.report import report
from hil.results.record import Break
from tests.command import SIM_STATION, run
from tests.report.stored import creeping, files_in, record, station, store, volts
from tests.served import served

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
_DEFECT = "probe_does_not_restart_the_start_period"
expect.set_options(timeout=15_000)


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.getenv("CI") else pytest.skip)("there is no Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@contextmanager
def opened(browser, path, width=1200, height=1400):
    """Fails if the page asks for anything outside itself, or only its policy stops it."""
    page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
    asked, troubles = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert [url for url in asked if not url.startswith(("data:", "blob:"))] == [path.as_uri()]
    assert not troubles


def categories(page):
    """The names of the tests under each heading of Allure's own Categories tab."""
    page.get_by_test_id("nav-tab-categories").click()
    expect(page.locator("#app").get_by_text("Device failures", exact=True)).to_be_visible()
    found = {}
    for line in page.locator("#app").inner_text().splitlines():
        if line in ("Device failures", "Bench errors", "Inconclusive", "Not tested"):
            tests = found[line] = []
        elif re.match(r"(WL|T)-\w+ ", line):
            tests.append(line)
    return found


def test_qa_tells_a_seeded_defect_from_a_dead_instrument(browser, tmp_path):
    with served(tmp_path) as bench:
        bench.fault("smu", "unplug")
        outcome = run(
            *("wireless", "--requirement", "WL-08", "--defect", _DEFECT),
            *("--station", SIM_STATION, "--station", bench.station),
            cwd=tmp_path,
            report=True,
        )
    assert outcome.code == 1, outcome.text
    assert re.fullmatch(r"Report: out.report\.html", outcome.text.splitlines()[-1])
    name = "WL-08 the output turns on after the last probe when full"
    with opened(browser, outcome.folder / "report.html") as page:
        assert page.title().startswith("SIMULATED")
        expect(page.locator("#hil .alarm")).to_contain_text(re.compile("NOT SAFE.*smu"))
        found = categories(page)
        assert set(found) == {"Device failures", "Bench errors"}
        rule = "WL-08 the output turns on after the start period"
        assert sorted(found["Device failures"]) == [f"{x} @ sim-wireless" for x in (name, rule)]
        assert [each.partition(" @ ")[2] for each in found["Bench errors"]] == [
            "served-wireless"
        ] * 3
        page.get_by_text(f"{name} @ sim-wireless").click()
        step = page.get_by_test_id("test-result-step-title").first
        expect(step).to_have_text(re.compile(r"± .* below 2\.7 to 3\.3 s \(by .*range assumed"))
        text = page.frame_locator("[data-testid=test-result-description-frame]").locator("body")
        expect(text).to_contain_text("The output comes on start_period after")
        plot = page.get_by_test_id("test-result-attachment").locator("img")
        expect(plot).to_be_in_viewport()
        assert plot.evaluate("image => image.decode().then(() => image.naturalWidth)") > 500
        page.get_by_text("wire log").click()
        expect(page.locator("#app")).to_contain_text("on sim-wireless (simulated)")
        page.get_by_role("button", name="Environment", exact=True).click()
        expect(page.locator("#hil-environment")).to_contain_text(_DEFECT)


def test_a_killed_run_with_markup_in_every_text(browser, tmp_path):
    def marked(what):
        return f"</script><script>window.ran=1</script><img src=x class=ran> **{what}** µ𝛀\\n=:"

    where = marked("station")
    bench = station(where, serial=marked("serial"), problems=[marked("problem")])
    bench.instruments[0].calibration_waiver = marked("waiver")
    verdicts = {"A": "fail", "B": "error", "C": "inconclusive", "D": "not_tested", "E": "pass"}
    tests = [
        record(f"T-{key}", verdict, where, marked("message") * (verdict != "pass"))
        for key, verdict in verdicts.items()
    ]
    folder = tmp_path / "run"
    tests[-1].measurements = [volts(marked("name"), 3.75, case=marked("case"))]
    earlier = [
        record(
            "T-E", "pass", where, measurements=[volts(marked("name"), 3.65, case=marked("case"))]
        )
    ]
    store(tmp_path / "earlier", 1, earlier, [station(where)])
    more = {"settings": [marked("set")], "operator": marked("operator")}
    store(folder, 2, tests, [bench], text=marked("text"), finished=False, **more)
    before = files_in(folder)
    report([folder], out=(path := tmp_path / "report.html"))
    assert files_in(folder) == before
    assert "googletagmanager" not in path.read_text(encoding="utf-8")
    with opened(browser, path) as page:
        assert "SIMULATED" not in page.title()
        for words in (marked("serial"), "fw-9", "S-77", "2031-05-01", "5eed" * 16):
            expect(page.locator("#hil-environment")).to_contain_text(words)
        for words in (marked("serial"), marked("name"), "+100 mV, 50 % of the limit"):
            expect(page.locator("#hil-changes")).to_contain_text(words)
        for words in ("INTERRUPTED", marked("problem"), marked("waiver"), marked("set")):
            expect(page.locator("#hil .notices").get_by_text(words)).to_be_in_viewport()
        assert categories(page) == {
            "Device failures": ["T-A a"],
            "Bench errors": ["T-B b"],
            "Inconclusive": ["T-C c"],
            "Not tested": ["T-D d"],
        }
        expect(sheet := page.locator("#hil-coverage")).to_be_hidden()
        page.get_by_role("button", name="Coverage: 2 of 6 requirements tested").click()
        expect(sheet.locator(".mark")).to_have_text(
            ["fail", "bench error", "inconclusive", "not tested", "pass", "no test in this run"]
        )
        sheet.get_by_role("link", name="fail").click()
        expect(sheet).to_be_hidden()
        expect(page.get_by_test_id("test-result-error").first).to_contain_text(marked("message"))
        text = page.frame_locator("[data-testid=test-result-description-frame]").locator("body")
        expect(text).to_contain_text(marked("text"))
        for frame in page.frames:
            assert not frame.evaluate("window.ran || document.querySelector('.ran') !== null")


def test_the_bad_unit_of_thirty_is_seen_without_a_click_and_printed(browser, tmp_path, monkeypatch):
    def tested(day, serial, level, **more):
        taken = volts("level", level)
        tests = [record("T-A", taken.verdict, message=str(taken), measurements=[taken])]
        store(tmp_path / str(day), day, tests, [station(serial=serial)], operator="Ana", **more)

    for day in range(1, 31):
        tested(day, f"<i>SN-{day}", 3.9 if day == 17 else 3.7)
    tested(31, "<i>SN-17", 3.75, breaks=[Break("2030-01-31T03:00:00+00:00", "killed")])
    monkeypatch.setattr("hil.results.report.page._PLAIN_SHEET", 1000)  # Compress the readings.
    report([tmp_path], out=(path := tmp_path / "report.html"))
    with opened(browser, path, 1366, 768) as page:
        expect(page.locator("#hil .bar > .mark")).to_have_text("FAIL")
        expect(page.locator("#hil-units h2")).to_have_text("Units: 30 1 fail <i>SN-17 29 pass")
        rows = page.locator("#hil-units tbody tr")
        seen = [
            r"<i>SN-17failfw-9F2030-01-17 02:00, run 1 of 2",
            r"^T-A level = 3\.9.*above 3\.6 to 3\.8 V",
        ]
        for number, words in enumerate([*seen, "<i>SN-17pass.*run 2 of 2"]):
            expect(rows.nth(number)).to_have_text(re.compile(words))
            expect(rows.nth(number)).to_be_in_viewport(ratio=1)
        expect(page.locator("#hil .notices").get_by_text("BREAK: killed")).to_be_in_viewport()
        rows.nth(1).get_by_role("link").click()
        expect(page.get_by_test_id("test-result-error").first).to_be_in_viewport()
        expect(rows.first).to_be_hidden()
        page.emulate_media(media="print")
        expect(page.locator("#hil-readings").get_by_text("3.750 V ± 1 mV")).to_be_visible()
        expect(rows.first).to_be_visible()
        expect(page.locator("#app")).to_be_hidden()
        page.emulate_media(media="screen")
        page.go_back()
        expect(rows.first).to_be_in_viewport()


def test_a_passing_night_shows_what_drifts(browser, tmp_path):
    creeping(tmp_path, range(1, 11), "<b>bench</b>")
    (tmp_path / "night-2" / "results.json").write_text("{", encoding="utf-8")
    report([tmp_path / "night-10"], trend=tmp_path)
    with opened(browser, tmp_path / "night-10" / "report.html") as page:
        expect(page.locator("#hil .bar > .mark")).to_have_text("PASS")
        expect(page.locator("#hil .caution")).to_contain_text("DRIFT T-A level on <b>bench</b>")
        page.get_by_role("button", name="Drift: 1").click()
        expect(sheet := page.locator("#hil-drift")).to_contain_text("meets its limit of 3.8 V")
        expect(sheet).to_contain_text(re.compile("Not read: .*night-2"))
        expect(sheet.locator("svg .drift")).to_be_in_viewport()


def test_the_policy_stops_what_a_page_might_ask_for(browser, tmp_path):
    store(tmp_path / "run", 1, [record("T-A", "pass")])
    report([tmp_path / "run"])
    (tmp_path / "run" / "beside.js").write_text("window.ran = 1", encoding="utf-8")
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "run" / "report.html").as_uri())
    load = """() => new Promise(done => {
        document.addEventListener("securitypolicyviolation", () => done("stopped"));
        const tag = Object.assign(document.createElement("script"), {src: "beside.js"});
        tag.onload = () => done("loaded");
        document.body.append(tag);
    })"""
    assert page.evaluate(load) == "stopped"
