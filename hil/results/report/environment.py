"""What a run was made with: enough to trace a result, and to repeat it."""

import re

from hil.results.record import InstrumentRecord, RunRecord
from hil.results.text import printable

_DEVICE = "dut"


def environment(run: RunRecord) -> dict[str, str]:
    """Return a run's stations, instruments, specs and settings as text, by their headings."""
    facts = {"Started": run.started}
    facts |= {"Operator": run.operator} if run.operator else {}
    facts |= {
        f"Break {n}": str(each).removeprefix("BREAK: ") for n, each in enumerate(run.breaks, 1)
    }
    facts |= {"Repetitions": str(run.repeat)} if run.repeat > 1 else {}
    for station in run.stations:
        own = f" of {station.name}" * (len(run.stations) > 1)
        identity = {f"Serial{own}": station.unit.serial, f"Firmware{own}": station.unit.firmware}
        facts |= {key: text for key, text in identity.items() if text}
        if recording := station.recording:
            facts["Recording"] = f"{recording.file}, SHA-256 {recording.sha256}"
            facts |= {f"Note {n}": note for n, note in enumerate(recording.notes, 1)}
            continue
        facts[f"Station {station.name}"] = station.file + ", SIMULATED" * station.simulated
        if not station.unit:
            facts[f"Device{own}"] = "not identified: the station has no service port"
        for each in station.instruments:
            if each.name == _DEVICE:
                facts[f"Device{own}"] = _identity(each)
            else:
                facts[f"Instrument {each.name}{own}"] = f"{_identity(each)}, {_calibration(each)}"
            if each.warnings:
                facts[f"Warning about {each.name}{own}"] = " ".join(each.warnings)
    facts |= {f"Spec {suite.name}": f"SHA-256 {suite.spec_sha256}" for suite in run.suites}
    facts |= {
        "Commit": run.commit or "none: the bench project is not in git",
        "Seed": str(run.seed),
        "Seeded defect": run.defect or "none",
        "--set": "; ".join(run.settings) or "none",
        "hil": run.hil_version,
    }
    return {printable(key): printable(value) for key, value in facts.items()}


def properties(facts: dict[str, str]) -> bytes:
    """Format facts as a Java properties file, escaped so that no text can start a key or a line."""

    def escaped(text: str) -> str:
        def spelt(match: re.Match[str]) -> str:
            return "\\u" + match[0].encode("utf-16-be").hex("u", 2).replace("u", "\\u")

        return re.sub(r"[^ A-Za-z0-9_.,;/()+-]", spelt, text).replace(" ", "\\ ")

    return "".join(f"{escaped(key)}={escaped(value)}\n" for key, value in facts.items()).encode()


def _identity(each: InstrumentRecord) -> str:
    if not each.identified:
        return f"{each.driver}, not identified"
    model = f"{each.maker} {each.model}".strip() or each.driver
    return f"{model}, serial {each.serial or 'unknown'}, firmware {each.firmware or 'unknown'}"


def _calibration(each: InstrumentRecord) -> str:
    if each.calibration_waiver:
        return f"calibration ran out on {each.calibration_due}, WAIVED: {each.calibration_waiver}"
    return f"calibration due {each.calibration_due or 'date not given'}"
