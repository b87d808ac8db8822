"""Names the unit in an Allure result, so that Allure never takes two units for two tries."""

import hashlib
from typing import Any

from hil.results.record import StationRecord
from hil.results.text import printable, shortened
from hil.results.unit import lasting_serial

_SERIAL, _FIRMWARE, _OPERATOR = "unit serial", "unit firmware", "operated by"


def with_serial(case: str, serial: str) -> str:
    """Return the id of a test case on one unit. With no serial number it is the case's own."""
    key = f"{case}\n{serial}".encode("utf-8", "replace")
    return hashlib.sha256(key).hexdigest()[:32] if serial else case


def history_id(case: str, station: StationRecord) -> str:
    """Return the id under which a test case has its history: one for each unit."""
    return with_serial(case, lasting_serial(station.unit, simulated=station.simulated))


def name_unit(result: dict[str, Any], suite: str, station: StationRecord, operator: str) -> None:
    """Put the identity into a result's parameters and its place in the tree, replacing any."""
    unit = station.unit
    identity = {_SERIAL: unit.serial, _FIRMWARE: unit.firmware, _OPERATOR: operator}
    parameters = [each for each in result.get("parameters", ()) if each["name"] not in identity]
    for name, text in identity.items():
        if text:
            # Allure tells results apart by the parameters that are not excluded.
            counts = name == _SERIAL and lasting_serial(unit, simulated=station.simulated)
            excluded = {} if counts else {"excluded": True}
            parameters.append({"name": name, "value": printable(text), **excluded})
    words = [suite + " (simulated)" * station.simulated, str(unit), operator and f"by {operator}"]
    top = ", ".join(shortened(printable(each), 120) for each in words if each)
    result["parameters"], result["titlePath"] = parameters, [top, *result.get("titlePath", ())[1:]]
    result["historyId"] = history_id(result["testCaseId"], station)
