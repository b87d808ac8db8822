"""Monitors: rules that are stated once, and judged on all that the bench sees, in every test.

Put them in the suite's rules.py, with one `Watch`:

    WATCH = Watch(signals=["output"], readings={"smu.charge_current": 2})


    @monitor("ID-04")
    def the_output_stays_off_with_no_input(seen, spec):
        no_input = (~seen.periods("supply.on")).after_first(seen.reaction("off_time"))
        return never(seen["output"] > spec.condition("output_off"), during=no_input)
"""

from hil.monitor.declare import Watch, monitor
from hil.monitor.periods import Periods
from hil.monitor.rules import Judgement, Judgements, always, every, in_order, lasts, never, within
from hil.monitor.seen import GRACE, Seen
from hil.monitor.series import Series
from hil.monitor.timeline import Event

__all__ = [
    "GRACE",
    "Event",
    "Judgement",
    "Judgements",
    "Periods",
    "Seen",
    "Series",
    "Watch",
    "always",
    "every",
    "in_order",
    "lasts",
    "monitor",
    "never",
    "within",
]
