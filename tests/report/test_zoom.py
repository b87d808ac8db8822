"""A failing capture, zoomed in Chromium with no network, in a report that had to shrink."""

import re

from playwright.sync_api import expect

from hil.cli.report import report
from hil.results.record import TextFile
from hil.results.report import size
from tests.report.stored import captured, record, store
from tests.report.test_browser import browser, opened  # noqa: F401
from tests.report.test_size import noise

_NAME = "</script><img src=x class=ran onerror=window.ran=1> µ\"'${x}"
_COLOURED = """(canvas, [r, g, b]) => {
    const data = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    const rows = new Set();
    for (let i = 0; i < data.length; i += 4)
        if (data[i + 3] > 80 && Math.hypot(data[i] - r, data[i + 1] - g, data[i + 2] - b) < 12)
            rows.add(Math.floor(i / 4 / canvas.width));
    return rows.size / canvas.height;
}"""


def test_a_glitch_is_zoomed_to_its_one_sample(browser, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr(size, "TARGET", 2_600_000)
    monkeypatch.setattr(size, "_ZOOM_MOST", 60_000)
    failed = record("T-A", "fail", wire_log="A.log")
    failed.captures = [captured(tmp_path, "T-A", 200_000, _NAME)]
    passes = [record(f"T-{k}", "pass", attachments=[TextFile("log", f"{k}.log")]) for k in "BCDEF"]
    store(folder := tmp_path / "run", 1, [failed, *passes], finished=False)
    (tmp_path / "captures").rename(folder / "captures")
    for key in "ABCDEF":
        log = noise(200 if key == "A" else 15_000, ord(key))
        (folder / f"{key}.log").write_text(f"{log}the end of {key} µ", encoding="utf-8")
    report([folder])
    assert 2_000_000 < (folder / "report.html").stat().st_size < 2_600_000

    with opened(browser, folder / "report.html") as page:
        page.locator("#hil a[href^='#']").first.evaluate("link => link.click()")
        page.locator("#app").get_by_text("wire log").click()
        expect(page.locator("#app")).to_contain_text("the end of A µ")
        page.get_by_role("button", name="Zoom", exact=True).click()
        zoom = page.locator("#hil-zoom")
        status, area = zoom.locator("[role=status]"), zoom.locator(".u-over").first
        expect(status).to_contain_text(re.compile(r"^2 s from 0 s. Thinned.*run/captures/T-A.npz"))
        expect(zoom.locator("figcaption b")).to_have_text([f"{_NAME} (V)", "slow (A)"])
        # Only the glitch can take the trace over most of the height. The limit and mark show too.
        canvas = zoom.locator("canvas").first
        assert canvas.evaluate(_COLOURED, [0x0B, 0x5C, 0xAD]) > 0.3
        assert canvas.evaluate(_COLOURED, [0x2D, 0xA4, 0x4E]) > 0
        assert canvas.evaluate(_COLOURED, [0xCF, 0x22, 0x2E]) > 0

        def shown():
            span, prefix, start = re.match(r"(\S+) (.?)s from (\S+)", status.inner_text()).groups()
            return float(start), float(span) * {"": 1, "m": 1e-3, "µ": 1e-6}[prefix]

        zoom.get_by_role("button", name="Samples at the check").click()
        expect(status).to_have_text("600 µs from 1.1997 s. Every sample is shown.")
        area.hover()
        expect(zoom.locator("output").first).to_have_text("2.5 V at 1.2 s")
        page.mouse.wheel(0, -300)
        expect(status).to_contain_text("221 µs")
        start, length = shown()
        assert start < 1.2 < start + length

        box = area.bounding_box()
        x, y, quarter = box["x"] + box["width"] / 2, box["y"] + 30, box["width"] / 4
        page.mouse.down()
        page.mouse.move(x - quarter, y)
        page.mouse.up()
        assert abs(shown()[0] - start - length / 4) < length / 50

        touch = page.context.new_cdp_session(page)
        touch.send("Emulation.setTouchEmulationEnabled", {"enabled": True, "maxTouchPoints": 2})

        def swipe(*steps):
            for kind, xs in zip(("Start", "Move", "End"), (*steps, ()), strict=True):
                points = [{"x": at, "y": y, "id": n} for n, at in enumerate(xs)]
                touch.send(
                    "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
                )

        swipe((x - 100, x + 100), (x - 200, x + 200))
        expect(status).to_contain_text("110 µs")
        (start, length), before = shown(), status.inner_text()
        swipe((x,), (x + quarter,))
        expect(status).not_to_have_text(before)
        assert abs(start - shown()[0] - length / 4) < length / 50

        zoom.get_by_role("button", name="Whole capture").click()
        expect(status).to_contain_text("2 s from 0 s")
        page.keyboard.press("Escape")
        expect(zoom).to_have_count(0)
        assert not page.evaluate("window.ran || document.querySelector('.ran') !== null")
