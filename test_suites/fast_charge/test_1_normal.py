"""The normal path and the system rail."""

import pytest

from fixtures import PATIENCE
from hil import abuse, requirement, steps
from test_suites.fast_charge.support.thresholds import raise_the_pack_out_of_trickle

pytestmark = abuse
each_path = pytest.mark.parametrize("path", ["normal", "direct"])


@requirement("FC-01")
def test_plain_5_v_charges_the_pack_over_its_range(phone, daq, spec, check):
    lowest = spec.trickle_threshold.high + spec.condition("trickle_margin")
    signals = "adapter_voltage", "adapter_current", "pack_current"
    with daq.capture(*signals, title="plain 5 V, as the pack rises") as trace:
        phone.plug_in_plain()
        phone.wait_for_boot()
        for volts in steps(lowest, spec.condition("high_pack"), spec.condition("range_step")):
            phone.set_pack(volts)
            phone.settle()
            charge = trace.latest("pack_current", spec.condition("level_window")).min()
            check.at_least("charge", charge, phone.flowing, f"at {volts:.1f} V")

    current = trace["adapter_current"].max()
    check(spec.normal_input_current, current)
    power = current * trace["adapter_voltage"].max()
    check.at_most("normal_input_power", power, spec.condition("normal_input_power"))


@requirement("FC-02")
def test_a_flat_pack_gets_the_trickle_current(phone, spec, check):
    phone.set_pack(spec.condition("flat_pack"))
    phone.plug_in_plain()
    phone.wait_for_boot()
    check(spec.trickle_current, phone.steady("pack_current"), "flat")

    trickle = raise_the_pack_out_of_trickle(phone)
    check(spec.trickle_threshold, trickle.threshold)
    check.each(spec.trickle_current, trickle.currents, "up to the threshold")


@requirement("FC-03")
def test_the_rail_holds_on_both_paths_and_between_them(phone, daq, spec, check):
    phone.load_rail(spec.condition("rail_load"))
    signals = "system_voltage", "pack_current", "normal_current"
    with daq.capture(*signals, rate=5000, title="normal, direct, and normal again") as trace:
        phone.charge_on("direct")
        phone.cut_data_line()
        phone.wait_for_normal_charge()
        phone.wait_for_polls(1)

    check(spec.system_voltage, trace["system_voltage"].min(), "lowest")
    check(spec.system_voltage, trace["system_voltage"].max(), "highest")


@requirement("FC-04")
def test_the_rail_comes_up_with_a_flat_pack(phone, daq, spec, check):
    phone.set_pack(spec.condition("flat_pack"))
    phone.load_rail(spec.condition("rail_load"))
    with daq.capture("adapter_voltage", "system_voltage", title="plugged in flat") as trace:
        phone.settle()
        phone.plug_in()
        trace.wait(PATIENCE * spec.boot_time.high)

    plugged_in = trace["adapter_voltage"].first_rise_through(spec.condition("plain_voltage") / 2)
    up = trace["system_voltage"].settles_between(spec.system_voltage.low, spec.system_voltage.high)
    check(spec.boot_time, up - plugged_in)


@requirement("FC-05")
@each_path
def test_the_adapter_feeds_a_load_on_the_rail(phone, path, daq, spec, check):
    phone.charge_on(path)
    pack_before, adapter_before = phone.steady("pack_current"), phone.steady("adapter_current")
    with daq.capture(
        "pack_current", "adapter_current", title=f"a load on the {path} path"
    ) as trace:
        phone.load_rail(spec.condition("rail_load"))
        if path == "direct":
            phone.wait_for_polls(2)  # The phone must first ask the adapter for more.
        fed = trace.now
        phone.wait_for_polls(4)

    pack = trace["pack_current"].after(fed).smoothed(spec.condition("averaging")).min()
    adapter = trace["adapter_current"].after(fed).mean()
    check.at_most("pack_current_fall", pack_before - pack, phone.no_current, path)
    check.at_least("adapter_current_rise", adapter - adapter_before, phone.no_current, path)


@requirement("FC-06")
def test_unplugged_the_rail_is_a_share_of_the_pack(phone, daq, spec, check):
    lowest = spec.trickle_threshold.high + spec.condition("trickle_margin")
    phone.load_rail(spec.condition("light_load"))
    for volts in steps(lowest, spec.full_voltage.nominal, spec.condition("range_step")):
        phone.set_pack(volts)
        phone.settle()
        ratio = daq.read("system_voltage") / daq.read("pack_voltage")
        check(spec.system_ratio, ratio, f"at {volts:.1f} V")


@requirement("FC-06")
@each_path
def test_the_rail_does_not_drop_out_at_unplugging(phone, path, daq, spec, check):
    phone.load_rail(spec.condition("rail_load"))
    phone.charge_on(path)
    signals = "system_voltage", "adapter_voltage"
    with daq.capture(*signals, rate=20_000, title=f"unplugged from the {path} path") as trace:
        phone.settle()
        phone.unplug()
        left_at_the_input = trace.latest("adapter_voltage", spec.condition("averaging")).mean()

    check(spec.system_voltage.at_least(), trace["system_voltage"].min(), f"from the {path} path")
    check.at_most("unplugged_input", left_at_the_input, spec.condition("unplugged_input"), path)
