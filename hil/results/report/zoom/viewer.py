"""Puts the zoom's script into the report, once for all captures."""

import hashlib
import json
from importlib.resources import files


def add_viewer(page: str, zooms: dict[str, str]) -> str:
    """Return Allure's page with the viewer and its data, if there is anything to zoom.

    Args:
        page: Allure's page.
        zooms: The packed data of each capture, by the file name of its plot in Allure's input.
    """
    before, end, after = page.rpartition("</body>")
    if not (zooms and end):
        return page
    licence, library, its_style, script, style = (
        files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in (
            *("uplot/LICENSE", "uplot/uPlot.iife.min.js", "uplot/uPlot.min.css"),
            *("zoom.js", "zoom.css"),
        )
    )
    # Allure derives an attachment's id from its file name.
    by_id = {
        hashlib.md5(name.encode(), usedforsecurity=False).hexdigest(): data
        for name, data in zooms.items()
    }
    return (
        f"{before}<style>{its_style}{style}</style>"
        f"<script>/* uPlot: {licence} */\n{library}</script>"
        f'<script type="application/json" id="hil-zooms">{json.dumps(by_id)}</script>'
        f"<script>{script}</script>{end}{after}"
    )
