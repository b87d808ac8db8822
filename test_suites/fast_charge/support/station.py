"""What the fast_charge suite needs of its spec file and its station, before anything is touched."""

from collections.abc import Mapping

from hil import ConfigModel, InputError, Spec, Station
from test_suites.fast_charge.support.messages import Format


def pytest_hil_spec_sections() -> Mapping[str, type[ConfigModel]]:
    """Declare the [messages] table of this suite's spec file."""
    return {"messages": Format}


def pytest_hil_vet_station(station: Station, spec: Spec) -> None:
    """Raise InputError for a station whose pack or tap does not suit this suite."""
    if "messages" not in spec.sections:  # Another suite.
        return
    smus = [name for name, slot in station.slots.items() if slot.driver.role == "smu"]
    if smus and "load" not in station.slots:
        raise InputError(
            f"{station.path}: instruments.{smus[0]}: an SMU cannot be the pack of {spec.suite}: it "
            f"sinks about 1 A, and the pack takes {spec.fast_current.nominal:g} A. Use an "
            "electronic load as [instruments.load], with a supply beside it as "
            "[instruments.supply_2]."
        )
    if station.cell:
        raise InputError(
            f"{station.path}: cell: {spec.suite} forces the pack's voltage in every test, which "
            "would harm a real one. Use a load and a supply in its place."
        )
    # The load limits its current there, which must not bring a faulty device within the spec.
    amps = 1.05 * (spec.fast_current.high + spec.condition("pack_bias_current"))
    if (ceiling := station.envelope.setting_limits("load", "load")["A"]).high < amps:
        raise InputError(
            f"{station.path}: {ceiling.high_key}: the pack's load must sink up to {amps:.3g} A. "
            "Raise this, if the load and its wires can take that."
        )
    baud_rate = spec.section("messages").baud_rate
    if "tap" in station.slots and dict(station.slots["tap"].options)["baud_rate"] != baud_rate:
        raise InputError(
            f"{station.path}: instruments.tap.baud_rate: the data line runs at {baud_rate}, by "
            f"{spec.path}. Fix one of them."
        )
