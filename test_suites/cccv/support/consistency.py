"""Refusing a spec file whose values do not fit together, before any instrument is touched."""

import math
from collections.abc import Iterator

from hil import InputError, Spec
from hil.units import show

_EVERY_TEST = """lowest_input highest_input absolute_maximum_input input_voltage input_current_limit
    cell_current_limit cell_voltage lowest_cell knee_voltage cell_grid room_temperature no_charge
    full_current_headroom highest_dissipation regulated_share lead_resistance current_limit_error
    peak_current_limit start_time settling_time stop_time reset_time hold_time watch_time repeats"""
#: The limits and the further conditions that each requirement needs.
_NEEDS = {
    "CC-01": ("charge_current", "heating_time heating_time_is_given endurance_time"),
    "CC-02": ("regulation_voltage", ""),
    "CC-03": ("precharge_threshold precharge_current", "precharge_hysteresis precharge_cell"),
    "CC-04": ("termination_current", "termination_time"),
    "CC-05": ("recharge_drop termination_current", "recharge_time termination_time endurance_time"),
    "CC-06": ("undervoltage_lockout", "undervoltage_hysteresis"),
    "CC-07": ("sleep_margin", "wake_margin"),
    "CC-08": ("drain_current", ""),
    "CC-09": ("overvoltage_lockout", "overvoltage_hysteresis"),
    "CC-10": ("", "long_watch"),
    "CC-11": ("", "status_time status_low status_high blink_time"),
    "CC-12": ("start_overshoot", "overshoot_rate"),
    "CC-13": ("cold_threshold hot_threshold", "temperature_hysteresis temperature_time"),
    "CC-14": ("", "temperature_time"),
}
_TIMERS = ("precharge_timeout", "charge_timeout")
_TABLES = {"CC-11": "status", "CC-14": "zones"}
_ONE_SIDED = ("drain_current", "start_overshoot")
#: The limit without which the tests cannot reach a state of the [status] table.
_STATES = {
    "recharging": "recharge_drop",
    "done": "termination_current",
    "low_input": "undervoltage_lockout",
    "high_input": "overvoltage_lockout",
    "asleep": "sleep_margin",
    "temperature_fault": "hot_threshold",
}
#: Pairs of values, of which the first must be below the second.
_ORDER = [
    ("conditions.no_charge", "limits.termination_current.low"),
    ("conditions.no_charge", "limits.precharge_current.low"),
    ("limits.termination_current.high", "limits.charge_current.low"),
    ("limits.precharge_current.high", "limits.charge_current.low"),
    ("limits.charge_current.high", "conditions.peak_current_limit"),
    ("limits.charge_current.high", "conditions.input_current_limit"),
    ("conditions.lowest_cell", "conditions.precharge_cell"),
    ("limits.precharge_threshold.high", "conditions.cell_voltage"),
    ("conditions.cell_voltage", "conditions.knee_voltage"),
    ("conditions.knee_voltage", "limits.regulation_voltage.low"),
    ("limits.undervoltage_lockout.high", "conditions.input_voltage"),
    ("conditions.lowest_input", "conditions.highest_input"),
    ("limits.regulation_voltage.high", "conditions.input_voltage"),
    ("conditions.input_voltage", "conditions.highest_input"),
    ("conditions.highest_input", "conditions.absolute_maximum_input"),
    ("conditions.highest_input", "limits.overvoltage_lockout.low"),
    ("limits.overvoltage_lockout.high", "conditions.absolute_maximum_input"),
    ("conditions.status_low", "conditions.status_high"),
    ("limits.cold_threshold.high", "conditions.room_temperature"),
    ("conditions.room_temperature", "limits.hot_threshold.low"),
]
#: The same, where the second value is less a hysteresis or a drop.
_ORDER_LESS = [
    ("conditions.cell_voltage", "limits.regulation_voltage.low", "limits.recharge_drop.high"),
    (
        "conditions.precharge_cell",
        "limits.precharge_threshold.low",
        "conditions.precharge_hysteresis",
    ),
    (
        "conditions.lowest_cell",
        "limits.undervoltage_lockout.low",
        "conditions.undervoltage_hysteresis",
    ),
]


def require_a_consistent_spec(spec: Spec) -> None:
    """Raise InputError, with one line for each problem of the spec file."""
    if problems := [*_missing(spec)] or [*_out_of_order(spec)]:
        raise InputError("\n".join(f"{spec.path}: {each}" for each in dict.fromkeys(problems)))


def _missing(spec: Spec) -> Iterator[str]:
    needs = {"every test": ("charge_current regulation_voltage", _EVERY_TEST)}
    needs |= {key: _NEEDS[key] for key in spec.requirements if key in _NEEDS}
    for key, (limits, conditions) in needs.items():
        advice = "Copy it from a shipped spec" + (f", or delete {key}." if key in _NEEDS else ".")
        absent = [f"limits.{name}" for name in limits.split() if name not in spec.limits]
        absent += [f"conditions.{n}" for n in conditions.split() if n not in spec.conditions]
        absent += [_TABLES[key]] if key in _TABLES and _TABLES[key] not in spec.sections else []
        yield from (f"{name}: {key} needs this. {advice}" for name in absent)
    if "CC-10" in spec.requirements and not set(_TIMERS) & set(spec.limits):
        yield f"requirements.CC-10: it needs {' or '.join(_TIMERS)}. Add one, or delete CC-10."
    listed = {name for each in spec.requirements.values() for name in each.limits}
    known = {*_TIMERS, *" ".join(limits for limits, _ in _NEEDS.values()).split()}
    for name, limit in spec.limits.items():
        if name not in listed and name not in ("charge_current", "regulation_voltage"):
            yield f"limits.{name}: no requirement lists it. Add its requirement, or delete it."
        if name in known and math.isinf(limit.high):
            yield f"limits.{name}.high: the tests need this bound. Add it."
        if name in known and name not in _ONE_SIDED and not -math.inf < limit.low < limit.high:
            yield f"limits.{name}.low: the tests need a bound below high. Add it."
    if "zones" in spec.sections and "CC-14" not in spec.requirements:
        yield "zones: only CC-14 tests this table. Add that requirement, or delete the table."
    if "CC-11" in spec.requirements and (status := spec.sections.get("status")):
        for state, name in _STATES.items():
            if getattr(status, state) and name not in spec.limits:
                yield f"status.{state}: this state needs limits.{name}. Add that, or delete this."
        if status.timer_fault and not set(_TIMERS) & set(spec.limits):
            yield "status.timer_fault: this state needs a timeout. Add one, or delete this."


def _out_of_order(spec: Spec) -> Iterator[str]:
    values = {f"conditions.{name}": value for name, value in spec.conditions.items()}
    for name, limit in spec.limits.items():
        values |= {f"limits.{name}.low": limit.low, f"limits.{name}.high": limit.high}
    for name in ("cell_grid", "no_charge", "hold_time", "repeats", "highest_dissipation"):
        if not spec.condition(name) > 0:
            yield f"conditions.{name}: it must be above zero. Raise it."
    for low, high, *less in [*_ORDER, *_ORDER_LESS]:
        if {low, high, *less} <= set(values):
            bound = values[high] - sum(values[key] for key in less)
            if not values[low] < bound:
                yield (
                    f"{low}: {values[low]:g} must be below {' less '.join([high, *less])}, which "
                    f"is {bound:g}. Fix one of them."
                )
    watts = spec.charge_current.high * spec.condition("full_current_headroom")
    if watts >= spec.condition("highest_dissipation"):
        yield (
            f"conditions.highest_dissipation: the full current needs {show(watts, 'W')} at "
            "full_current_headroom, so it could never be tested. Fix one of the two."
        )
