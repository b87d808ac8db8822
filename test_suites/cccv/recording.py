"""The columns that a recorded charge may have, for `hil judge`."""

from hil import Log, Spec
from hil.judge import LogLayout, LogSignal
from test_suites.cccv.support.recorded.charges import charges_in
from test_suites.cccv.support.recorded.periods import with_phases
from test_suites.cccv.support.recorded.sign import into_the_cell


def find_the_charges(log: Log, spec: Spec) -> Log:
    """Make the current positive into the cell, mark its phases, and count its charges."""
    log = into_the_cell(log)
    count = len(charges := charges_in(log, spec))
    log = with_phases(log, charges)
    return log.with_note(f"The recording holds {count} charge{'s' * (count != 1)}.")


LAYOUT = LogLayout(
    signals=[
        LogSignal(
            "cell_voltage",
            "V",
            headings=[
                *("battery voltage", "vbat", "vcell", "ecell", "ewe"),
                *("voltage measured", "measured voltage", "voltage", "volts", "u"),
                *("load voltage", "bus voltage"),  # as current monitors such as the INA219 have it
            ],
            required=True,
            by_unit=True,
            plausible=(1.5, 4.7),
        ),
        LogSignal(
            "cell_current",
            "A",
            headings=[
                *("battery current", "ibat", "current measured", "measured current"),
                *("charge current", "current", "amps", "i"),
            ],
            required=True,
            by_unit=True,
            plausible=(-20.0, 20.0),
        ),
        LogSignal("input_voltage", "V", headings=["vin", "vbus", "supply voltage"]),
        LogSignal("state", None, headings=["md", "status", "step type", "step name", "mode"]),
    ],
    prepare=find_the_charges,
    # A cycler writes a row every minute or two where little changes.
    longest_step=300.0,
)
