"""The rule that holds in every test."""

from hil.monitor import Watch, monitor, never

WATCH = Watch(signals=["output"])


@monitor("R-3")
def the_output_is_off_unless_enabled(seen, spec):
    disabled = (~seen.periods("enable")).after_first(spec.condition("off_time"))
    return never(seen["output"] > spec.condition("output_on"), during=disabled)
