"""The signals that a scope's capture may hold, for `hil judge`. Any of them is enough."""

from hil.judge import LogLayout, LogSignal
from test_suites.wireless.support.captured.marks import for_the_monitors

LAYOUT = LogLayout(
    signals=[
        LogSignal("drive", "V", headings=["vdrive", "vdrv", "drv"]),
        LogSignal("rectified", "V", headings=["vrect", "rect", "rectifier"]),
        LogSignal("output", "V", headings=["vout", "out"]),
        LogSignal("coil_current", "A", headings=["icoil", "current"], by_unit=True),
    ],
    prepare=for_the_monitors,
)
