"""The page in Chromium at a phone's width, while a run on a served bench lives and dies."""

import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from hil.results.status import write_status
from tests.command import hil, project
from tests.report.test_browser import browser  # noqa: F401
from tests.safety.running import started
from tests.served import served
from tests.watch.folders import at, beat, going, serving

MARKUP = "<img src=x onerror=alert(1)>" + "W" * 60
TESTS = f"""
    import pathlib

    @requirement("GOOD")
    def test_good(check):
        check.that("good", True)

    @requirement("WRONG")
    def test_wrong():
        raise DeviceFailure("{MARKUP}")

    @requirement("LIVE")
    def test_live(bench, smu, daq, clock):
        smu.source(3.7, limit=0.1)
        smu.voltage()
        with daq.capture("drive", rate=100):
            pathlib.Path("live").touch()
            clock.wait_for(pathlib.Path("ask").exists, "{MARKUP}", within=300)
            bench.operator.present = True
            bench.operator.ask("{MARKUP}")
"""


def test_a_run_is_followed_until_it_is_killed_and_the_server_is_lost(browser, tmp_path):  # noqa: F811
    project(tmp_path, TESTS, "GOOD WRONG LIVE")
    page = browser.new_page(viewport={"width": 360, "height": 500})
    asked, troubles = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: troubles.append(error))

    def shows(selector, text):
        expect(page.locator(selector)).to_contain_text(text, timeout=90_000)

    with served(tmp_path, "demo") as bench:
        with started(bench, "GOOD,WRONG,LIVE", "out", f"--serial={MARKUP}") as run:
            with serving(tmp_path) as server:
                page.goto(server.url)
                run.until_live()
                shows("article .state", "RUNNING")
                shows(".wait", re.compile(f"{re.escape(MARKUP)}: up to [345] min"))
                shows(".readings", re.compile(r"drive.*V.*smu\.voltage3\.(69|7)"))
                shows(".unit", f"unit {MARKUP}, firmware 1.0")
                shows(".result >> nth=0", f"WRONG <b>Says WRONG</b>{MARKUP}")
                (tmp_path / "ask").touch()
                shows(".prompt", f"Waiting for the operator: please {MARKUP}.")
                assert page.locator("img").count() == 0
                assert page.evaluate("document.documentElement.scrollWidth") == 360
            shows("#lost", "NO CONNECTION")
            shows("article .state", "UNKNOWN")
            assert page.locator(".wait, .reading, .prompt").count() == 0
            status = json.loads((tmp_path / "out" / "status.json").read_bytes())
            assert [each["virtual"] for each in status["stations"]] == [False]
            bench.fault("smu", "unplug")
        with serving(tmp_path, server.server_address[1]):
            shows("#alarm", "NOT SAFE: served-wireless")
            shows("article .state", "DIED")
            page.evaluate("scrollTo(0, document.body.scrollHeight)")
            expect(page.locator("#alarm")).to_be_in_viewport(ratio=1)
            expect(page.locator("#lost")).to_be_empty()
            assert page.title().startswith("NOT SAFE")
            bench.fix("smu")
            shows(".guardian", "The bench is safe.")
            expect(page.locator("#alarm")).to_be_empty()
        assert hil("safe", f"--station={bench.station}", cwd=tmp_path).code == 0
        assert (tmp_path / "out" / "made-safe-served-wireless.txt").is_file()
    page.close()
    assert all(url.startswith((server.url, "data:")) for url in asked)
    assert not troubles


def test_the_page_says_why_a_run_was_stopped(browser, tmp_path):  # noqa: F811
    beat(going(tmp_path / "r"), at("T-B", stopped=MARKUP))
    page = browser.new_page()
    with serving(tmp_path) as server:
        page.goto(server.url)
        expect(page.get_by_text(f"STOPPED: {MARKUP}")).to_be_visible(timeout=90_000)
        assert page.locator("img").count() == 0
    page.close()


@pytest.mark.parametrize("method", ["replace", "open"])
def test_a_held_status_file_is_left_as_it_is(tmp_path, monkeypatch, method):
    write_status(path := tmp_path / "status.json", b"old")

    def refuse(*arguments):
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as windows:
        windows.setattr(Path, method, refuse)
        write_status(path, b"new")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]
