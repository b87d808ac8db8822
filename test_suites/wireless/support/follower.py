"""Does each event of a walk, and follows the device into the state that the spec demands."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hil import Check, DeviceFailure, Dut, NotTestable, Recording, steps
from hil.explore import Model
from hil.protocols.pattern import Telemetry
from test_suites.wireless.support.hearing import Hearing
from test_suites.wireless.support.heat import Side
from test_suites.wireless.support.ledger import CycleCount, Knee
from test_suites.wireless.support.listener import ROUNDS
from test_suites.wireless.support.observer import Observer
from test_suites.wireless.support.periods import ALTERED
from test_suites.wireless.support.receiver import Wireless

#: A cell is surely on one side of a threshold's range by so many volts.
MARGIN = 0.03
#: The states in which a charge runs.
CHARGES = ("precharge", "charging")
#: For each way that a charge ends: its requirement, its reaction time, and the state after it.
_ENDS = {
    "full": ("WL-11", "full_time", "full"),
    "battery_error": ("WL-29", "error_time", "battery_error"),
    "overvoltage": ("WL-30", "error_time", "overvoltage"),
    "hot": ("WL-14", "temperature_time", "hot_wait"),
    "cold": ("WL-18", "temperature_time", "cold_wait"),
}
#: The requirement that says what follows a lift in a state.
_LIFTS = {"full": "WL-13", "hot_wait": "WL-17", "cold_wait": "WL-17"}
_LIFTS |= {"battery_error": "WL-29", "overvoltage": "WL-30"}
#: The knee is searched in steps of so many volts and seconds. It may wander by one step.
_KNEE_STEP, _KNEE_DWELL = 0.003, 0.02
#: The knee is where the current falls under this share of the lowest `charge_current`.
_TAPERED = 0.75


class Follower:
    """The receiver in a walk, with its state and what it must have stored."""

    def __init__(self, model: Model, receiver: Wireless) -> None:
        self._model, self.receiver = model, receiver
        self._spec, self._cell, self._clock = receiver.spec, receiver.cell, receiver.clock
        self.observer, self.hearing = Observer(model, receiver), Hearing(model, receiver)
        self.count, self.knee = CycleCount(self._spec), Knee(self._spec)
        #: "lifted", "starting", one of `CHARGES`, or a state that follows the end of a charge.
        self.state = "lifted"
        #: The temperature error that the chamber holds, if any.
        self.side: Side | None = None
        #: When the power last ended, on the station's clock.
        self.ended_at = 0.0
        #: Whether a check has found the device in another state than the expected one.
        self.lost = False
        self._has_started = False

    @contextmanager
    def judging(self, key: str) -> Iterator[Check]:
        """Judge a requirement, and note if the device does not do what the block waits for."""
        self.lost = True
        with self._model.requirement(key) as check:
            yield check
        self.lost = False

    def clear_of_the_thresholds(self, volts: float, *, landing: bool) -> float:
        """Return a cell voltage near `volts` for which the spec decides what must happen."""
        spec, knee = self._spec, self.knee
        limits = spec.battery_error_threshold, spec.precharge_threshold
        bands = [(limit.low - MARGIN, limit.high + MARGIN) for limit in limits]
        highest_full = (spec.charge_voltage_max.high + spec.overvoltage_threshold.low) / 2
        bands.append((highest_full, spec.overvoltage_threshold.high + MARGIN / 2))
        for low, high in bands:
            if low < volts < high:
                return low if volts - low < high - volts else high
        if volts < knee.full_above():
            return min(volts, knee.full_current_below(after_a_start=landing))
        return volts

    def _outcome(self) -> str:
        """Return the phase or the end that the cell and the chamber call for."""
        spec, volts = self._spec, self._cell.volts
        if self.side:
            return self.side.name
        if volts < spec.battery_error_threshold.low:
            return "battery_error"
        if volts > spec.overvoltage_threshold.high:
            return "overvoltage"
        if volts >= self.knee.full_above():
            return "full"
        return "precharge" if volts < spec.precharge_threshold.low else "charging"

    def land(self, volts: float) -> None:
        """Place the receiver with a cell, and check all that it sends as it starts or refuses."""
        self._cell.set(self.clear_of_the_thresholds(volts, landing=True))
        self.observer.sleep_until_a_probe_is_near()
        outcome = self._outcome()
        with self.observer.listening("a landing") as capture:
            self.power_up_by(self.receiver.stage.place)
            self.follow_the_start()
            if outcome in CHARGES:
                heard = self._hear_the_start(capture, counts=outcome == "charging")
        if outcome in CHARGES:
            self.hearing.check_the_opening(heard, counts=outcome == "charging")
            self.hearing.check_the_count(heard, self.count)
            self._model.watch(self._spec.condition("write_time"), closely=1)
        else:
            heard = self._hear_the_end(capture, outcome, since=0.0)
            self.hearing.check_the_ic_number(heard)
            self.hearing.check_the_temperature(heard)

    def _hear_the_start(self, capture: Recording, *, counts: bool) -> Telemetry:
        listen, start = self.receiver.listen, self.receiver.reaction("charge_start_time")
        capture.wait(ROUNDS / 2 * listen.packet_time)
        heard = listen.decode(capture)
        if counts and heard.clear and not heard.of("cycle_count"):
            start.wait("the count")
            heard = listen.decode(capture)
        return heard

    def _hear_the_end(self, capture: Recording, reason: str, since: float) -> Telemetry:
        heard = self.receiver.listen.decode(capture, since)
        # The highest charge voltage is too near the lowest overvoltage to tell them apart.
        near = self._cell.volts > self._spec.overvoltage_threshold.low - MARGIN / 2
        allowed = [reason] + ["overvoltage"] * (reason == "full" and near)
        self.hearing.check_the_reason(heard, _ENDS[reason][0], *allowed)
        return heard

    def power_up_by(self, cause: Callable[[], object], *keys: str) -> None:
        """Do what must bring continuous power, and return as soon as it has come."""
        since, landing = self._clock.now(), self.receiver.pad.landing_time
        cause()
        with self.judging("WL-03"):
            self.observer.expect_power(since, *keys, "charge_start_time", after=landing)
        self.state, self._has_started = "starting", False

    def follow_the_start(self) -> None:
        """Wait for the charge or the error with which the receiver must answer its power."""
        outcome, volts = self._outcome(), self._cell.volts
        if outcome == "charging":
            self.count.start(volts)
            self.knee.start(volts)
            self._has_started = True
        elif self.side:
            self.count.land_in_error(volts)
            self.knee.move(-1, 1)
        elif outcome in ("full", "overvoltage"):
            self.count.maybe_start(volts)
            self.knee.move(-1, 0)
        else:
            self.count.requirement = "WL-23"
            self.knee.move(0, 1)
        self._expect(outcome, "charge_start_time")

    def _expect(self, outcome: str, *keys: str) -> None:
        spec, observer = self._spec, self.observer
        if outcome in CHARGES:
            low = outcome == "precharge"
            with self.judging("WL-28" if low else "WL-27"):
                limit = spec.precharge_current if low else spec.charge_current
                observer.expect_current(limit, *keys, "precharge_time")
            self.state = outcome
            return
        key, reaction, state = _ENDS[outcome]
        with self.judging(key):
            what = f"continuous power to end ({outcome})"
            observer.expect(observer.power_has_ended, what, reaction, *keys)
        self.state, self.ended_at = state, self._clock.now()

    def _break_in(self) -> None:
        """Note that a start may be under way, and is disturbed."""
        if self.state == "starting":
            self.count.maybe_start(self._cell.volts)
            self.knee.move(-1, 1)
            self._has_started = True

    def change_the_charge(self, volts: float) -> None:
        """Set the cell of a powered receiver, and follow it into the next phase or the end."""
        self._break_in()
        was, spec, listen = self.state, self._spec, self.receiver.listen
        volts = self.clear_of_the_thresholds(volts, landing=was == "precharge")
        if spec.battery_error_threshold.low < volts < self.knee.full_above():
            self._cell.set(volts)
            self._expect(self._outcome(), *["charge_start_time"] * (was == "starting"))
            if was == "precharge" and self.state == "charging":
                self._leave_precharge()
            return
        if was == "precharge" and volts > self._cell.volts:  # It may start a normal charge first.
            self.count.maybe_start(volts)
            self.knee.move(-1, 1)
            volts = max(volts, self.knee.full_above())
        with self.observer.listening("the end of a charge") as capture:
            capture.wait(ROUNDS / 2 * listen.packet_time)
            self._cell.set(volts)
            self._expect(outcome := self._outcome(), "charge_start_time")
        self._hear_the_end(capture, outcome, capture.now - 2)

    def _leave_precharge(self) -> None:
        """Note a start out of precharge. The spec leaves open whether a second one counts."""
        volts, heavy = self._cell.volts, self._spec.heavy_use_threshold
        if self._has_started:
            self.count.maybe_start(volts)
        else:
            self.count.start(volts)
        # It may adapt to the cell at its landing or to the present one, and may have done so.
        self.knee.move(1, 0 if volts < heavy.low - MARGIN else -1)
        self._has_started = True
        self._model.watch(self._spec.condition("write_time"), closely=1)

    def lift(self, *, listen: bool = False) -> None:
        """Lift the receiver, and wait for the pad to miss it and for the start period to pass."""
        self._break_in()
        receiver, observer = self.receiver, self.observer
        if listen:
            with observer.listening("a lift") as capture, self.judging("WL-07"):
                capture.wait(ROUNDS / 3 * receiver.listen.packet_time)
                receiver.stage.lift()
                what = "continuous power to end"
                observer.expect(observer.power_has_ended, what, "removal_time")
            self.hearing.check_the_stop_delay(capture)
        else:
            receiver.stage.lift()
        # A reservoir delays the start period by up to its hold-up time.
        started = self._clock.now() + self._spec.start_period.high
        started += self._spec.condition("hold_up_time")
        with self.judging(_LIFTS.get(self.state, "WL-07")):
            observer.expect_landing_probes()
        self.state = "lifted"
        while self._clock.now() < started and not self.output_is_on():
            self._model.watch(self.receiver.pad.continuous)

    def output_is_on(self) -> bool:
        """Return whether the output is on."""
        return self.observer.output() > self._spec.condition("output_on")

    def cut_the_power(self, seconds: float) -> None:
        """Take the pad's power away for a while, and follow what happens when it is back."""
        self._break_in()
        daq = self.receiver.daq
        daq.set("pad_power", False)
        self._model.watch(seconds, closely=1)
        if self.state == "lifted":
            daq.set("pad_power", True)
            with self.judging("WL-01"):
                self.observer.expect_a_probe()
            return
        self._cell.set(self.clear_of_the_thresholds(self._cell.volts, landing=True))
        self.power_up_by(lambda: daq.set("pad_power", True), "boot_time")
        self.count.requirement = "WL-24"
        self.follow_the_start()
        self._model.watch(self._spec.condition("write_time"), closely=1)

    def check_wrong_crcs(self) -> None:
        """Let a charging receiver say full under a wrong CRC, if its service port has that hook."""
        receiver, hook = self.receiver, "full_with_wrong_crc"
        try:
            dut = receiver.bench.instrument("dut", Dut)
            dut.hook(hook)
        except NotTestable:
            return
        receiver.note_altered("crc")
        self._model.watch(self._spec.condition("full_time"))
        ended = self.observer.power_has_ended()
        dut.hook(hook, 0)
        receiver.bench.mark(ALTERED, "no")
        with self.judging("WL-38"):
            if ended:
                raise DeviceFailure("the power ended while the status said full under a wrong CRC")

    def check_the_knee(self) -> None:
        """Raise the cell until the current tapers, and check that voltage against the starts."""
        spec, knee, cell, observer = self._spec, self.knee, self._cell, self.observer
        before, lowest, highest = cell.volts, knee.low - 2 * _KNEE_STEP, knee.high + 2 * _KNEE_STEP
        highest = min(highest, knee.full_above())

        def tapers() -> bool:
            return cell.smu.charge_current().value < _TAPERED * spec.charge_current.low

        with self.judging("WL-32"):
            expected = f"between {knee.low:.3f} and {knee.high:.3f} V, after the starts so far"
            for volts in steps(lowest, highest, _KNEE_STEP):
                cell.set(volts)
                self._clock.sleep(_KNEE_DWELL)
                if volts == lowest:
                    what = f"the full current at {volts:.3f} V. It should taper {expected}"
                    observer.expect(lambda: not tapers(), what, "settling_time")
                elif tapers():
                    break
            what = f"the current to taper at {cell.volts:.3f} V. It should do so {expected}"
            observer.expect(tapers, what, "full_time")
        knee.high = max(knee.low, min(knee.high, cell.volts))
        # A current that comes back proves that the knee lies above. Otherwise the charge has ended.
        cell.set(cell.volts - 2 * _KNEE_STEP)
        settling = self.receiver.reaction("settling_time")
        if settling.poll(lambda: not tapers(), "the full current", settling.seconds):
            knee.low = max(knee.low, cell.volts)
        elif not cell.is_charging():
            cell.set(knee.full_above())
            self._expect("full")
            return
        cell.set(before)
        self._expect("charging")
