"""A two-cell phone and its adapter, in each of the states that the requirements start from."""

from contextlib import AbstractContextManager

from fixtures import PATIENCE
from hil import Bench, Daq, DeviceFailure, Load, Reading, Spec, Supply, Tap
from test_suites.fast_charge.support.line import Listener, Talk, record

#: Above this the adapter has left its plain 5 V.
RAISED = 5.5
#: The relays of the contact bank. Each adds twice the resistance of the one before.
CONTACTS = [f"contact_{number}" for number in range(1, 7)]


class Phone:
    """What a person at the bench would do with the pair, and how they would see its state."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq) -> None:
        self.bench, self.spec, self.daq, self.clock = bench, spec, daq, bench.clock
        #: A pack current that only the direct path gives, at the usual pack voltage.
        self.fast = 0.6 * spec.fast_current.nominal
        #: A current that shows that a path is on.
        self.flowing = spec.condition("least_charge")
        self.offer_wait = PATIENCE * spec.offer_time.high
        #: Time enough for an offer, a match and the ramp.
        self.start_wait = 2 * self.offer_wait + spec.match_timeout.high
        self.no_current = spec.condition("no_current")
        #: Time enough for either side to find a bad contact.
        self.contact_wait = spec.condition("contact_polls") * spec.poll_period.high
        self._pack = bench.instrument("load", Load)
        self._contacts = 0

    def fit_pack(self) -> None:
        """The load comes first, or the phone would see all of the supply's voltage."""
        condition = self.spec.condition
        self.set_pack(condition("pack_voltage"))
        supply = self.bench.instrument("supply_2", Supply)
        supply.source(condition("pack_bias_voltage"), limit=condition("pack_bias_current"))
        self.settle(3)

    def set_pack(self, volts: float) -> None:
        self._pack.hold(volts)

    def load_rail(self, amps: float) -> None:
        self.bench.instrument("load_2", Load).draw(amps)

    def plug_in(self) -> None:
        self.daq.set("plug", True)

    def plug_in_plain(self) -> None:
        supply = self.bench.instrument("supply", Supply)
        supply.source(
            self.spec.condition("plain_voltage"), limit=self.spec.condition("plain_limit")
        )
        self.daq.set("plug_plain", True)

    def charge_on(self, path: str) -> None:
        """Plug in, and wait for the full current of the "normal" or the "direct" path."""
        if path == "normal":
            self.plug_in_plain()
            self.wait_for_normal_charge()
        else:
            self.plug_in()
            self.wait_for_fast_charge()

    def plug_in_flat(self) -> None:
        """A flat pack takes so little that the rail's load sets the adapter's current."""
        self.set_pack(self.spec.condition("flat_pack"))
        self.plug_in()
        self.wait_for_boot()

    def unplug(self) -> None:
        for relay in ("plug", "plug_plain"):
            if relay in self.daq.outputs:
                self.daq.set(relay, False)
        self.settle(3)

    def cut_data_line(self) -> None:
        self.daq.set("cut_data", True)

    def mend_data_line(self) -> None:
        self.daq.set("cut_data", False)

    def fake_pack_fault(self) -> None:
        self.daq.set("pack_fault", True)

    def clear_pack_fault(self) -> None:
        self.daq.set("pack_fault", False)

    def add_contact_resistance(self, ohms: float) -> None:
        """The nearest that the bank has. Relays open first, so it never passes a higher value."""
        wanted = min(round(ohms / self.spec.condition("contact_step")), 2 ** len(CONTACTS) - 1)
        for closed in (False, True):
            for bit, relay in enumerate(CONTACTS):
                if (wanted ^ self._contacts) >> bit & 1 and bool(wanted >> bit & 1) == closed:
                    self.daq.set(relay, closed)
        self._contacts = wanted

    def contact_resistance(self) -> Reading:
        return self.daq.read("contact_voltage") / self.daq.read("adapter_current")

    def steady(self, signal: str) -> Reading:
        """A mean over whole periods of hum."""
        return self.daq.read(signal, self.spec.condition("averaging"))

    def settle(self, times: int = 1) -> None:
        self.clock.sleep(times * self.spec.condition("settling"))

    def wait_for_boot(self) -> None:
        self.clock.sleep(2 * self.spec.boot_time.high, "the phone to start")

    def wait_for_polls(self, count: float) -> None:
        self.clock.sleep(count * self.spec.poll_period.high, "the adapter's polls")

    def wait_for_normal_charge(self) -> None:
        self._wait_for("normal_current", self.flowing, "normal charging")

    def wait_for_fast_charge(self) -> None:
        """Until the direct path's current has stopped rising."""
        self._wait_for("pack_current", self.fast, "fast charging")
        self.wait_for_the_ramp()

    def wait_for_the_ramp(self) -> None:
        last = -1.0

        def level() -> bool:
            nonlocal last
            before, last = last, self.steady("pack_current").value
            return last < before + 0.01

        self.clock.wait_for(level, "the current to level off", within=self.start_wait, every=0.2)

    def _wait_for(self, signal: str, above: float, what: str) -> None:
        if not self.clock.wait_for(
            lambda: self.daq.read(signal).value > above, what, within=self.start_wait, every=0.4
        ):
            raise DeviceFailure(f"{what} did not start within {self.start_wait:.0f} s")

    def listen(self) -> Listener:
        return Listener(
            self.bench.instrument("tap", Tap), self.spec.section("messages"), self.clock
        )

    def record(
        self, *signals: str, title: str, rate: float = 2000.0
    ) -> AbstractContextManager[Talk]:
        """Capture these signals, and the messages with their times."""
        tap = self.bench.instrument("tap", Tap)
        form = self.spec.section("messages")
        return record(self.daq, tap, form, self.clock, signals, rate, title)
