"""The order in which a bench's instruments are brought to their safe states."""

from hil.instruments.instrument import Instrument

#: Power goes first, so that no relay opens under load and no charger runs without its cell.
SAFE_ORDER = ("supply", "load", "smu", "daq", "relay", "chamber", "dut", "dmm", "scope")


def safe_step(driver: type[Instrument]) -> int:
    """Return a driver's place in the safe order. A role that declares none comes last."""
    role = driver.made_safe_with or driver.role
    return SAFE_ORDER.index(role) if role in SAFE_ORDER else len(SAFE_ORDER)


def is_own_power_source(driver: type[Instrument]) -> bool:
    """Return whether a driver has a user's own role that is made safe as a source of power."""
    return driver.role not in SAFE_ORDER and driver.made_safe_with in ("supply", "smu")
