"""The states of pad and receiver, and what a walk does on the pad. off_pad.py has the rest."""

from fixtures.reaction import GRACE
from hil import Daq
from hil.explore import action
from test_suites.wireless.support import ranges
from test_suites.wireless.support.excursion import Excursions
from test_suites.wireless.support.follower import CHARGES, MARGIN, Follower
from test_suites.wireless.support.gap import control_is_right, glide_to
from test_suites.wireless.support.ledger import CycleCount, Knee
from test_suites.wireless.support.off_pad import LIFTED, OffThePad, is_mild, no_error
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.watch import MAINS_CYCLES

WAITS = ("hot_wait", "cold_wait")
LATCHED, POWERED = ("full", "battery_error", "overvoltage"), ("starting", *CHARGES)


def _events_left(model: "PadAndReceiver") -> bool:
    return not model.follower.side or model.excursions.events_left > 0


class PadAndReceiver(OffThePad):
    """Off the pad, the output is running or cut off. "starting" is the first moment of power."""

    states = (*LIFTED, *POWERED, *LATCHED, *WAITS)
    needs = ("daq", "smu", "supply", "gap", "drive", "rectified", "output", "coil_current")
    episode = 900.0

    def start(self) -> None:
        """Lift the receiver off a pad that probes. What it has stored is known unless it erred."""
        if not hasattr(self, "follower"):
            self.receiver = Wireless(self.bench, self.spec, self.bench.instrument("daq", Daq))
            self.follower = Follower(self, self.receiver)
            self.excursions = Excursions(self, self.follower)
        follower = self.follower
        if follower.lost or follower.state == "starting":
            follower.count, follower.knee = CycleCount(self.spec), Knee(self.spec)
            follower.side, follower.state = None, "lifted"
        self.receiver.stage.lift()
        if self.bench.has("load"):
            self._load.constant_current(self.spec.condition("light_load"))
        self.excursions.send_the_chamber_on()
        with follower.judging("WL-01"):
            self.receiver.power_up()
        follower.lift()

    def state(self) -> str:
        """Return the state that the follower has seen. Off the pad, look at the output."""
        self.excursions.look()
        if self.follower.state != "lifted":
            return self.follower.state
        sound = self.receiver.cell.volts >= self.spec.output_cutoff_voltage.high + MARGIN / 2
        return "running" if sound and self.follower.output_is_on() else "cut_off"

    # Landing.

    @action(only_in=LIFTED, values=ranges.normal_cell, when=is_mild)
    def land(self, volts: float) -> None:
        """Land, and check the packets, the count, the current and the charge voltage."""
        self.follower.land(volts)
        if self.follower.state == "charging":
            self.follower.check_the_knee()

    @action(only_in=LIFTED, values=ranges.low_cell, when=is_mild, abuse=True)
    def land_low(self, volts: float) -> None:
        """Land with a cell that must be precharged."""
        self.follower.land(volts)

    @action(only_in=LIFTED, when=is_mild)
    def land_full(self) -> None:
        """Land with a cell that is full already."""
        self.follower.land(self.follower.knee.full_above())

    @action(only_in=LIFTED, values=ranges.dead_cell, when=is_mild, abuse=True)
    def land_dead(self, volts: float) -> None:
        """Land with a cell that must bring a battery error."""
        self.follower.land(volts)

    @action(only_in=LIFTED, values=ranges.too_high_cell, when=is_mild, abuse=True)
    def land_too_high(self, volts: float) -> None:
        """Land with a cell that must bring an overvoltage error."""
        self.follower.land(volts)

    @action(only_in=LIFTED, values=ranges.sound_cell, when=is_mild)
    def place(self, volts: float) -> None:
        """Place at any moment with the output watched, and return as the power comes."""
        self.receiver.cell.set(volts)
        self.follower.power_up_by(self.receiver.stage.place)

    @action(only_in="cut_off", values=ranges.normal_cell, when=is_mild, abuse=True, repeat=True)
    def use_it_for_a_day(self, volts: float) -> None:
        """Land, lift, land again and fill, lift, and overload. A dozen days repeat each of them."""
        follower = self.follower
        self.land(volts)
        follower.lift(listen=follower.state in CHARGES)
        # The second cell lies on the other side of the range, so the charge voltage goes both ways.
        cells = ranges.normal_cell(self)
        self.land(cells.low + cells.high - volts)
        if follower.state in CHARGES:
            self.fill()
        self.lift()
        if self.bench.has("load") and follower.output_is_on():
            self.overload(1.1 * self.spec.output_cutoff_current.high)
        if follower.output_is_on():
            self.drain_the_cell(ranges.drained_cell(self).high)

    @action(only_in="starting")
    def let_it_start(self) -> None:
        """Leave a start alone, with the current watched closely."""
        self.follower.follow_the_start()
        self.watch(GRACE * self.spec.start_period.high, closely=self.spec.start_period.high)

    # Events on the pad.

    @action(not_in=LIFTED, when=_events_left)
    def lift(self) -> None:
        """Lift, with the output watched."""
        self.follower.lift()
        self._expect_a_low_cell_to_cut_off()

    @action(only_in=CHARGES)
    def lift_and_listen(self) -> None:
        """Lift, and time the end of the power from the last modulation."""
        self.follower.lift(listen=True)
        self._expect_a_low_cell_to_cut_off()

    @action(
        values=ranges.power_cut,
        needs="pad_power",
        when=lambda self: is_mild(self) or (not no_error(self) and _events_left(self)),
    )
    def cut_the_power(self, seconds: float) -> None:
        """Take the pad's power away for a while."""
        self.excursions.prepare_for_power()
        self.follower.cut_the_power(seconds)

    @action(only_in=CHARGES, values=ranges.normal_cell, when=is_mild)
    def charge_at(self, volts: float) -> None:
        """Set a cell that must get the full current, and check the reports."""
        self._charge_at(volts)

    @action(only_in=POWERED, values=ranges.low_cell, when=is_mild, abuse=True)
    def precharge_at(self, volts: float) -> None:
        """Set a cell that must be precharged, and check the reports."""
        self._charge_at(volts)

    def _charge_at(self, volts: float) -> None:
        self.follower.change_the_charge(volts)
        self.watch(1, closely=1)
        if self.follower.state in CHARGES:  # A cell above a lowered charge voltage is full.
            self.follower.hearing.check_a_charge(precharge=self.follower.state == "precharge")

    @action(only_in=CHARGES, when=is_mild)
    def fill(self) -> None:
        """Set a cell that is full."""
        self.follower.change_the_charge(self.follower.knee.full_above())

    @action(only_in=POWERED, values=ranges.dead_cell, when=is_mild, abuse=True)
    def let_the_cell_die(self, volts: float) -> None:
        """Set a cell that must bring a battery error."""
        self.follower.change_the_charge(volts)

    @action(only_in=POWERED, values=ranges.too_high_cell, when=is_mild, abuse=True)
    def overcharge(self, volts: float) -> None:
        """Set a cell that must bring an overvoltage error."""
        self.follower.change_the_charge(volts)

    @action(only_in=CHARGES, when=is_mild)
    def listen(self) -> None:
        """Listen past the 256th packet, and then watch the current closely."""
        precharge = self.follower.state == "precharge"
        self.follower.hearing.check_a_charge(self.spec.condition("packets"), precharge=precharge)
        self.watch(
            self.spec.condition("settling_time"), closely=self.spec.condition("settling_time")
        )

    @action(only_in=CHARGES, values=ranges.working_gap, when=is_mild)
    def move_to(self, gap: float) -> None:
        """Glide over all gaps to one and back, and check the power control and the reports."""
        follower, receiver, condition = self.follower, self.receiver, self.spec.condition

        def rectified() -> float:
            self.watch(MAINS_CYCLES)
            return self.latest_mean("rectified", MAINS_CYCLES)

        for end in ("working_gap", "closest_gap"):
            glide_to(receiver, condition(end), rectified)
        for goal in (gap, condition("nominal_gap")):
            with follower.judging("WL-05" if goal > receiver.stage.gap else "WL-45"):
                glide_to(receiver, goal, rectified)
                what = f"rectified_target at {goal * 1000:.2f} mm"
                follower.observer.expect(lambda: control_is_right(receiver), what, "control_time")
            follower.hearing.check_a_charge(precharge=follower.state == "precharge")

    @action(
        only_in=("cut_off", *LATCHED, *WAITS), values=ranges.any_cell, when=_events_left, abuse=True
    )
    def change_the_cell(self, volts: float) -> None:
        """Set any cell where nothing may come of it, and watch the current through two probes."""
        self.receiver.cell.set(volts)
        probes = 2 * self.spec.removal_probe_period.high
        self.watch(probes, closely=probes)
        self._expect_a_low_cell_to_cut_off()

    @action(
        only_in=LATCHED,
        when=no_error,
        abuse=True,
        once=True,
        takes=lambda self: self._long(self.spec.removal_probe_period.nominal),
    )
    def leave_it_on_the_pad(self) -> None:
        """Watch `long_probes` removal probes, while the cell goes over its whole range."""
        self._watch_probes(
            self.spec.removal_probe_period, ranges.any_cell(self), self.change_the_cell
        )

    # The temperature errors.

    @action(
        only_in="running",
        values=ranges.sound_cell,
        needs="chamber",
        abuse=True,
        when=lambda self: self.excursions.is_near(self.receiver.heat.cold),
        takes=lambda self: self.excursions.seconds(self.receiver.heat.cold),
    )
    def charge_until_cold(self, volts: float) -> None:
        """Land, and cool the chamber until the charge stops."""
        self.excursions.trip(self.receiver.heat.cold, volts)

    @action(
        only_in="running",
        values=ranges.sound_cell,
        needs="chamber",
        abuse=True,
        when=lambda self: self.excursions.is_near(self.receiver.heat.hot),
        takes=lambda self: self.excursions.seconds(self.receiver.heat.hot),
    )
    def charge_until_hot(self, volts: float) -> None:
        """Land, and heat the chamber until the charge stops."""
        self.excursions.trip(self.receiver.heat.hot, volts)

    @action(only_in=LIFTED, needs="chamber", abuse=True, when=lambda self: not no_error(self))
    def land_in_the_error(self) -> None:
        """Land while the chamber is beyond a threshold."""
        if self.follower.side:
            self.excursions.prepare_for_power()
            self.follower.land(self.excursions.cell)

    @action(
        only_in=WAITS,
        values=ranges.rise_of_the_cell,
        needs="chamber",
        abuse=True,
        when=lambda self: not _events_left(self),
    )
    def wait_it_out(self, rise: float) -> None:
        """Let several waits run out, and then let the charge resume with a cell that has risen."""
        self.excursions.wait_it_out(rise)
