"""The three phases of a charge, and how to hold a receiver in each."""

from dataclasses import dataclass

from hil import steps
from test_suites.wireless.support.receiver import Wireless

#: The step of the cell's voltage on the way into the taper, in volts.
_STEP = 0.001
#: The taper has begun when the current is under this share of the lowest `charge_current`.
_TAPERED = 0.75


@dataclass(frozen=True)
class Phase:
    """One phase of a charge. Landing in it leaves the charge voltage as it is."""

    name: str
    #: The cell's voltage at the landing, in volts.
    cell: float
    tapers: bool = False

    def enter(self, receiver: Wireless) -> None:
        """Take a receiver that has landed at `cell`, and charges, into this phase."""
        if self.tapers:
            enter_the_taper(receiver, self.cell)

    def start(self, receiver: Wireless) -> None:
        """Land the receiver afresh, and return when it charges in this phase."""
        receiver.start_charging(self.cell)
        self.enter(receiver)


def phases_of(receiver: Wireless) -> tuple[Phase, Phase, Phase]:
    """Return precharge, constant current and the taper."""
    spec = receiver.spec
    moderate = (spec.heavy_use_threshold.high + spec.light_use_threshold.low) / 2
    return (
        Phase("precharge", spec.condition("low_cell")),
        Phase("constant current", moderate),
        Phase("the taper", moderate, tapers=True),
    )


def enter_the_taper(receiver: Wireless, restart_at: float) -> None:
    """Raise the cell until the current tapers. The charge voltage should be at its highest.

    If the charge ends first, it is started again from the cell voltage `restart_at`, and the cell
    stays `taper_margin` under the voltage at which it ended.
    """
    spec, cell = receiver.spec, receiver.cell
    margin, settling = spec.condition("taper_margin"), spec.condition("settling_time")
    ramp = steps(spec.charge_voltage_max.low - margin, spec.charge_voltage_max.high, _STEP)
    receiver.reaction("settling_time").wait("the full current")
    for volts in ramp:
        cell.set(volts)
        receiver.clock.sleep(settling / 25)
        if cell.smu.charge_current().value < _TAPERED * spec.charge_current.low:
            break
    receiver.reaction("full_time").wait("the charge, which must go on")
    if not receiver.charges_normally():
        end = spec.charge_voltage_min.low if cell.volts == ramp[0] else cell.volts
        receiver.start_charging(restart_at)
        cell.set(end - margin)
