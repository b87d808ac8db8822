"""Judges the charges of a log against the spec, as far as the log shows them."""

from collections.abc import Callable

import numpy as np

from hil import Check, Inconclusive, Limit, Log, NotTestable, Reading, Record, Spec
from hil.spec import Verdict
from test_suites.cccv.support.recorded.charges import Charge, charges_in
from test_suites.cccv.support.recorded.phases import DEEP, TAPER_WIDTH
from test_suites.cccv.support.recorded.rows import Indices
from test_suites.cccv.support.recorded.values import (
    at_a_change,
    charge_taken,
    highest,
    last_current,
    lowest,
    lowest_behind_leads,
    typical,
)

#: A curve in the report has at most about so many rows.
_CURVE_ROWS = 20_000
#: A charge is judged only if it has so many rows.
_FEWEST_ROWS = 10
#: With no input voltage in the log, the charger is taken to have been off if the cell fell by more
#: than so many times `recharge_drop`, or gave more than this share of the charge current.
_FAR_FALL, _HEAVY_LOAD = 2.5, 0.3
#: A charge has surely ended only if less than this share of its last current is left.
_TRICKLE = 0.1


class RecordedCharges:
    """The charges of one log, and a check for each requirement that a log can show.

    Each `check_` method judges one charge. It raises NotTestable if that charge does not show the
    requirement. Give it to `check_each`.
    """

    def __init__(self, log: Log, spec: Spec, check: Check, record: Record) -> None:
        self._spec, self._check, self._record = spec, check, record
        self._charges = charges_in(log, spec)

    def check_each(self, judge: Callable[[Charge], None]) -> None:
        """Judge every charge. Raise NotTestable if none of them shows the requirement."""
        if not self._charges:
            seconds = self._spec.condition("shortest_charge")
            raise NotTestable(f"the recording shows no charge of {seconds:g} s or more")
        hidden, doubts = [], []
        for charge in self._charges:
            try:
                if (count := charge.stop - charge.first) < _FEWEST_ROWS:
                    raise NotTestable(f"has only {count} rows, which do not show its phases")
                judge(charge)
            except NotTestable as reason:
                hidden.append((charge.name, str(reason)))
            except Inconclusive as doubt:
                doubts.append(f"{charge.name} {doubt}")
        if len(hidden) == len(self._charges):
            more = f" (and {len(hidden) - 1} more do not show it)" * (len(hidden) > 1)
            raise NotTestable(" ".join(hidden[0]) + more)
        for name, why in hidden:
            self._record("not_shown", f"{name} {why}", case=name)
        if doubts:
            raise Inconclusive("; ".join(doubts[:3]))

    def record_the_curves(self) -> None:
        """Record each charge's curve with its phases, the charge taken and its duration."""
        for charge in self._charges:
            rows, case = charge.rows, charge.name
            every = 1 + (charge.stop - charge.first) // _CURVE_ROWS
            shown = np.append(np.arange(charge.first, charge.stop - 1, every), charge.stop - 1)
            volts, amps = rows.volts, rows.amps
            self._record.curve(
                "charge",
                {
                    "time": rows.times[shown],
                    "cell_voltage": volts.raw[shown],
                    "cell_current": amps.raw[shown],
                },
                units={"time": "s", "cell_voltage": "V", "cell_current": "A"},
                uncertainty={
                    "cell_voltage": volts.error[shown].tolist(),
                    "cell_current": amps.error[shown].tolist(),
                },
                spans=charge.spans(),
                case=case,
            )
            self._record("charge_taken", charge_taken(charge), case=case)
            self._record("charge_time", charge.duration, "s", case=case)

    def check_the_current(self, charge: Charge) -> None:
        """Judge the constant current, from the precharge threshold to the knee."""
        rows, phases = charge.rows, charge.phases
        steady = phases.steady
        if threshold := self._spec.limits.get("precharge_threshold"):
            # A precharge that goes on above the threshold counts too.
            both = np.append(phases.precharge, steady)
            above = rows.volts.smooth[both] - rows.volts.error[both] - rows.volts.blur
            stepped = both > (charge.stop if phases.step is None else phases.step)
            steady = both[np.maximum.accumulate(stepped | (above > threshold.high))]
        after = np.arange(phases.knee + 1, phases.last + 1)
        if len(steady) and len(after) and self._falls_early(charge):
            steady = np.append(steady, after)
        if len(steady) < 3:
            raise NotTestable("has no constant current between the precharge and the knee")
        self._check_a_current(self._spec.charge_current, charge, steady, charge.stop)
        self._require_no_pause(charge, int(steady[0]), phases.knee)
        _require_in_range(charge, "cell_current")

    def check_the_voltage(self, charge: Charge) -> None:
        """Judge the voltage in the taper, and the highest voltage of the whole charge."""
        rows, limit, taper = charge.rows, self._spec.regulation_voltage, charge.phases.taper
        peak = highest(rows.volts, np.arange(charge.first, charge.stop))
        shares = rows.amps.smooth[taper] / rows.amps.smooth[charge.phases.knee]
        deep = taper[np.maximum.accumulate(shares <= DEEP)]
        level = typical(rows, rows.volts, deep) if len(deep) else self._early_level(charge)
        if level is None:
            if limit.at_most().judge(peak) is not Verdict.PASS:
                self._check(limit.at_most(), peak, f"{charge.name}, highest")
            raise NotTestable("stops before its current has tapered")
        self._check(limit, level, charge.name)
        # Behind a soft knee or long leads, the voltage comes up to its level only slowly.
        reached = np.maximum.accumulate(rows.volts.smooth[taper] >= level.value - 0.002)
        held = np.union1d(deep, taper[reached])
        least = lowest_behind_leads(rows, held, self._spec.conditions.get("lead_resistance", 0.0))
        self._check_the_extremes(limit, charge, least, peak)
        _require_in_range(charge, "cell_voltage")

    def check_the_precharge(self, charge: Charge) -> None:
        """Judge the current below the precharge threshold, and the voltage at which it steps up."""
        rows, phases, threshold = charge.rows, charge.phases, self._spec.precharge_threshold
        both, volts = np.append(phases.precharge, phases.steady), rows.volts
        below = volts.smooth[both] + volts.error[both] + volts.blur < threshold.low
        low = np.union1d(phases.precharge, both[below])
        # A part may treat a cell below this as shorted.
        low = low[volts.smooth[low] >= self._spec.conditions.get("lowest_cell", 0.0)]
        if not len(low):
            raise NotTestable("starts above the precharge threshold")
        self._check_a_current(self._spec.precharge_current, charge, low, int(low[-1]) + 1)
        if phases.step is not None:
            step = at_a_change(rows, volts, _before_the_jump(charge), phases.step + 1)
            self._check(threshold, step, charge.name)
            self._require_no_pause(charge, charge.first, phases.step)
            return
        still = self._spec.precharge_current.judge(typical(rows, rows.amps, both[-5:]))
        if still is Verdict.PASS and (last := highest(volts, both)).low > threshold.high:
            self._check(threshold.at_most(), last, f"{charge.name}, still in precharge")
        raise NotTestable("shows no step from the precharge to the constant current")

    def check_the_end(self, charge: Charge) -> None:
        """Judge the current at which the charge ends."""
        rows, limit, last = charge.rows, self._spec.termination_current, charge.phases.last
        powered = self._has_input(charge, last, charge.stop + 2)
        if powered is False:
            raise NotTestable("ends because the input is removed")
        if not len(charge.phases.taper):
            if charge.ended and powered and not self._may_have_timed_out(charge):
                current = typical(rows, rows.amps, np.arange(max(charge.first, last - 4), last + 1))
                self._check(limit, current, f"{charge.name}, before the taper")
                return
            raise NotTestable("stops before its current has tapered")
        current = last_current(charge)
        complete = charge is self._charges[-1] and self._spec.condition("log_ends_with_charge")
        if not (charge.ended or complete):
            # It has not ended above this current, and may have gone on to any lower one.
            case = f"{charge.name}, last row"
            if self._check(limit.at_least(), current, case) is not Verdict.PASS:
                return
            raise NotTestable(
                f"still takes {current} in its last row. If the log stops because the charge did, "
                "add --set spec.conditions.log_ends_with_charge.value=1"
            )
        if current.high > limit.high and self._may_have_timed_out(charge):
            raise NotTestable(f"ends at {current} after {charge.duration:.0f} s, as a timer may")
        self._check(limit, current, charge.name)
        self._require_no_pause(charge, charge.phases.knee, charge.stop)
        self._require_no_trickle(charge)

    def check_the_recharge(self, charge: Charge) -> None:
        """Judge how far the cell falls after this charge, before the current flows again."""
        rows, limit, taper = charge.rows, self._spec.recharge_drop, charge.phases.taper
        amps, knee = rows.amps.smooth, charge.phases.knee
        deep = taper[amps[taper] <= DEEP * amps[knee]]
        if not (charge.ended and len(deep)) or self._timed_out(charge):
            raise NotTestable("is not seen to end with a full cell")
        again = np.flatnonzero(amps[charge.stop :] > max(2 * rows.floor, amps[taper[-1]] / 2))
        restart = charge.stop + int(again[0]) if len(again) else len(rows)
        rest = np.arange(charge.stop, restart)
        held, least = typical(rows, rows.volts, deep), lowest(rows.volts, rest)
        powered = self._has_input(charge, charge.stop, restart + 1)
        if powered is None:
            far = held.value - least.value > _FAR_FALL * limit.high
            if far or -amps[rest].min() > _HEAVY_LOAD * amps[charge.first : charge.stop].max():
                raise NotTestable("is followed by a discharge, with no sign that the charger is on")
        elif not powered:
            raise NotTestable("is followed by a loss of the input")
        if len(again):
            # A running average shows the current later than the voltage shows it.
            falling = rest[: len(rest) - int(np.argmin(rows.volts.smooth[rest][::-1]))]
            if rows.volts.smooth[rest[-1]] - least.value < 0.003 + 2 * rows.volts.blur:
                falling = rest
            drop = held - at_a_change(rows, rows.volts, falling, int(falling[-1]) + 1)
            self._check(limit, drop, f"after {charge.name}")
        elif powered and (held - least).low > limit.high:
            self._check(limit.at_most(), held - least, f"after {charge.name}, with no recharge")
        else:
            raise NotTestable("is not followed by a recharge")

    def _check_a_current(self, limit: Limit, charge: Charge, settled: Indices, stop: int) -> None:
        """Judge the current in the `settled` rows, and its highest from the start up to `stop`."""
        rows = charge.rows
        self._check(limit, typical(rows, rows.amps, settled), charge.name)
        # Settling and a soft knee excuse too little current, but never too much.
        started = rows.times[charge.first] + self._spec.condition("start_time")
        every = np.arange(min(int(rows.times.searchsorted(started)), int(settled[0])), stop)
        least, most = lowest(rows.amps, settled), highest(rows.amps, every, settled)
        self._check_the_extremes(limit, charge, least, most)

    def _check_the_extremes(
        self, limit: Limit, charge: Charge, least: Reading, most: Reading
    ) -> None:
        if np.isfinite(limit.low):
            self._check(limit.at_least(), least, f"{charge.name}, lowest")
        if np.isfinite(limit.high):
            self._check(limit.at_most(), most, f"{charge.name}, highest")

    def _falls_early(self, charge: Charge) -> bool:
        """Return whether the current sags far below the regulation voltage, and never tapers."""
        rows, phases = charge.rows, charge.phases
        shallow = rows.amps.smooth[phases.last] > DEEP * rows.amps.smooth[phases.knee]
        low = (1 - TAPER_WIDTH) * self._spec.regulation_voltage.low
        return bool(shallow and rows.volts.smooth[phases.last] < low)

    def _early_level(self, charge: Charge) -> Reading | None:
        """Return the voltage of a taper that has only begun, or None if that shows too little."""
        rows, taper = charge.rows, charge.phases.taper
        if len(taper) < 3:
            return None
        half = len(taper) // 2
        early, late = (typical(rows, rows.volts, part) for part in (taper[:half], taper[half:]))
        # A hot charger also lowers its current, but then the voltage moves or is too low.
        flat = abs(late.value - early.value) <= 0.002 + rows.volts.blur
        return late if flat and late.high >= self._spec.regulation_voltage.low else None

    def _has_input(self, charge: Charge, first: int, stop: int) -> bool | None:
        """Return whether the input is fit for a charge in all these rows, or None if unknown."""
        rows = charge.rows
        if rows.inputs is None or not np.isfinite(inputs := rows.inputs[first:stop]).all():
            return None
        least = rows.volts.smooth[first:stop] + self._spec.conditions.get("wake_margin", 0.0)
        least = np.maximum(least, self._spec.condition("lowest_input"))
        return bool(((inputs > least) & (inputs <= self._spec.condition("highest_input"))).all())

    def _may_have_timed_out(self, charge: Charge) -> bool:
        """Return whether the charge lasted long enough for a safety timer of the spec to end it."""
        timers, times = self._spec.limits, charge.rows.times
        threshold = timers.get("precharge_threshold")
        low = threshold and charge.rows.volts.smooth[charge.phases.last] <= threshold.high
        timer = timers.get("precharge_timeout" if low else "charge_timeout")
        lasted = times[min(charge.stop, len(times) - 1)] - times[max(charge.first - 1, 0)]
        return timer is not None and bool(lasted >= timer.low)

    def _timed_out(self, charge: Charge) -> bool:
        limit = self._spec.limits.get("termination_current")
        early = limit is None or last_current(charge).high > limit.high
        return early and self._may_have_timed_out(charge)

    def _require_no_trickle(self, charge: Charge) -> None:
        """Raise Inconclusive if a small current goes on. It may be the logger's offset."""
        rows = charge.rows
        resting = np.abs(rows.amps.smooth[charge.stop :]) <= 2 * rows.floor
        if len(after := charge.stop + np.flatnonzero(np.minimum.accumulate(resting))):
            left = typical(rows, rows.amps, after)
            most = _TRICKLE * rows.amps.smooth[charge.phases.last]
            if left.low > max(most, self._spec.condition("no_charge")):
                raise Inconclusive(f"leaves {left}, which is a trickle or the logger's offset")

    def _require_no_pause(self, charge: Charge, first: int, last: int) -> None:
        """Raise Inconclusive if the current stops between two rows. A log does not show why."""
        for paused, resumed in charge.pauses:
            if first <= paused <= last and self._has_input(charge, paused, resumed) is not False:
                start, end = charge.rows.times[[paused - 1, resumed]]
                raise Inconclusive(f"stops from {start:g} s to {end:g} s, and then goes on")


def _require_in_range(charge: Charge, signal: str) -> None:
    """Raise Inconclusive if a signal was over range during a charge."""
    times, over = charge.rows.times, charge.rows.over_range[signal]
    start, end = times[max(charge.first - 1, 0)], times[min(charge.stop, len(times) - 1)]
    if len(over := over[(over >= start) & (over <= end)]):
        raise Inconclusive(f"has its {signal} over range at {over[0]:g} s")


def _before_the_jump(charge: Charge) -> Indices:
    """Return the rows of the precharge, without those in which the voltage has already stepped."""
    low, volts = charge.phases.precharge, charge.rows.volts
    rises = np.diff(volts.smooth[low[-6:]])
    usual = 3 * abs(float(np.median(rises))) + 0.003 + 2 * volts.blur
    jumps = np.flatnonzero(rises > usual)
    return low[: len(low) - len(rises) + int(jumps[0])] if len(jumps) else low
