"""The normal path and the system rail."""

import pytest

from fixtures import PATIENCE
from fixtures.reaction import GRACE
from hil import abuse, requirement, steps
from test_suites.fast_charge.support.checks import (
    check_end_current,
    check_the_adapter_feeds_the_rail,
    check_the_load_does_not_delay_the_end,
)
from test_suites.fast_charge.support.filling import Filling
from test_suites.fast_charge.support.history import finish_an_eventful_charge
from test_suites.fast_charge.support.phone import PATHS
from test_suites.fast_charge.support.thresholds import find_trickle_threshold

pytestmark = abuse
each_path = pytest.mark.parametrize("path", ["normal", "direct"])


# It comes first, so that it also sees a phone that has not been plugged in yet.
@requirement("FC-06")
def test_unplugged_the_rail_is_a_share_of_the_pack(phone, spec, check):
    def ratio():
        return phone.steady("system_voltage") / phone.steady("pack_voltage")

    limit = spec.system_ratio
    lowest = spec.trickle_threshold.high + spec.condition("trickle_margin")
    phone.load_rail(spec.condition("light_load"))
    for volts in steps(lowest, spec.full_voltage.nominal, spec.condition("range_step")):
        phone.set_pack(volts)
        phone.wait_for_the_rail(lambda: limit.low <= ratio().value <= limit.high)
        check(limit, ratio(), f"at {volts:.1f} V")


@requirement("FC-01")
def test_plain_5_v_charges_the_pack_over_its_range(phone, spec, check):
    lowest = spec.trickle_threshold.high + spec.condition("trickle_margin")
    signals = "adapter_voltage", "adapter_current", *PATHS
    phone.set_pack(lowest)
    with phone.watch(*signals, slow=True, title="plain 5 V, as the pack rises") as capture:
        phone.charge_on("normal")
        for volts in steps(lowest, spec.condition("high_pack"), spec.condition("range_step")):
            phone.set_pack(volts)
            phone.reaction("threshold_time").wait("the phone to judge its pack")
            charge = capture.latest("pack_current", spec.condition("level_window")).min()
            check.at_least("charge", charge, phone.flowing, f"at {volts:.1f} V")

    current = capture["adapter_current"].max()
    check(spec.normal_input_current, current)
    power = current * capture["adapter_voltage"].max()
    check.at_most("normal_input_power", power, spec.condition("normal_input_power"))


@requirement("FC-02")
def test_a_flat_pack_gets_the_trickle_current(phone, spec, check):
    phone.set_pack(spec.condition("flat_pack"))
    phone.reaction("threshold_time").wait("the phone to judge its pack")
    with phone.watch("pack_current", title="plugged in flat") as capture:
        phone.plug_in_plain()
        phone.wait_for_trickle()
    highest = capture["pack_current"].smoothed(spec.condition("averaging")).max()
    check(spec.trickle_current.at_most(), highest, "from plugging in")
    check(spec.trickle_current, phone.steady("pack_current"), "flat")

    trickle = find_trickle_threshold(phone)
    check(spec.trickle_threshold, trickle.threshold)
    check.each(spec.trickle_current, trickle.currents, "up to the threshold")


@requirement("FC-02")
def test_the_adapter_under_test_trickles_a_pack_just_under_the_threshold(phone, spec, check):
    finish_an_eventful_charge(phone)
    lift = spec.trickle_current.high * spec.condition("pack_resistance")
    phone.set_pack(spec.condition("flat_pack"))
    phone.reaction("threshold_time").wait("the phone to judge its pack")
    phone.set_pack(spec.trickle_threshold.low - spec.condition("trickle_margin") / 2 - lift)
    phone.load_rail(spec.condition("heavy_load"))  # which brings offers
    with phone.watch("pack_current", title="just under the threshold") as capture:
        phone.plug_in()
        phone.wait_for_trickle()

    highest = capture["pack_current"].smoothed(spec.condition("averaging")).max()
    check(spec.trickle_current.at_most(), highest, "with offers")
    check(spec.trickle_current, phone.steady("pack_current"), "just under the threshold")


@requirement("FC-03")
def test_the_rail_holds_on_both_paths_and_between_them(phone, daq, spec, check):
    phone.load_rail(spec.condition("rail_load"))
    phone.wait_for_the_rail(phone.is_rail_up)
    with daq.capture("system_voltage", *PATHS, rate=5000, title="each change of path") as capture:
        phone.charge_on("direct")
        phone.cut_data_line()
        phone.wait_for_normal_charge()

    check(spec.system_voltage, capture["system_voltage"].min(), "lowest")
    check(spec.system_voltage, capture["system_voltage"].max(), "highest")


@requirement("FC-04")
def test_the_rail_comes_up_with_a_flat_pack(phone, spec, check):
    phone.set_pack(spec.condition("flat_pack"))
    phone.load_rail(spec.condition("rail_load"))
    rail, half = spec.system_voltage, spec.condition("plain_voltage") / 2
    boots = []
    for plug_in in [phone.plug_in] * phone.repeats + [phone.plug_in_plain] * phone.repeats:
        phone.wait_for_the_rail(lambda: not phone.is_rail_up())
        with phone.watch("adapter_voltage", "system_voltage", title="plugged in flat") as capture:
            phone.settle()
            plug_in()
            capture.wait(PATIENCE * spec.boot_time.high)
        phone.unplug(waits=1)
        plugged_in = capture["adapter_voltage"].first_rise_through(half)
        boots.append(capture["system_voltage"].settles_between(rail.low, rail.high) - plugged_in)

    check.each(spec.boot_time, boots)


@requirement("FC-05")
@each_path
def test_the_adapter_feeds_a_load_on_the_rail(phone, path, check):
    phone.charge_on(path)
    check_the_adapter_feeds_the_rail(phone, check, f"{path} path", may_ask_first=path == "direct")


@requirement("FC-06")
@each_path
def test_the_rail_does_not_drop_out_at_unplugging(phone, path, daq, spec, check):
    phone.load_rail(spec.condition("rail_load"))
    phone.charge_on(path)
    with daq.capture("system_voltage", rate=20_000, title=f"unplugged, {path} path") as capture:
        phone.settle()
        phone.unplug(waits=1)

    check(spec.system_voltage.at_least(), capture["system_voltage"].min(), f"from the {path} path")
    phone.unplug(waits=GRACE - 1)
    left = phone.steady("adapter_voltage")
    check.at_most("unplugged_input", left, spec.condition("unplugged_input"), path)


@requirement("FC-27")
def test_the_adapter_feeds_the_rail_in_trickle(phone, spec, check):
    phone.set_pack(spec.condition("flat_pack"))
    phone.plug_in_plain()
    phone.wait_for_trickle()
    check_the_adapter_feeds_the_rail(phone, check, "in trickle")


@requirement("FC-27")
def test_a_load_on_the_rail_changes_neither_the_taper_nor_its_end(phone, spec, check):
    load, ohms = spec.condition("rail_load"), spec.condition("pack_resistance")
    phone.set_pack(high := spec.condition("high_pack"))
    phone.load_rail(load)
    phone.charge_on("normal")
    taper = Filling(phone, high, coarse=True).to_the_end()
    check_end_current(phone, check, taper.end_current, "with a load on the rail")

    past_the_end = taper.setting + ohms * taper.end_current.value / 4
    check_the_load_does_not_delay_the_end(phone, check, past_the_end)

    phone.unplug()
    phone.load_rail(0)
    phone.set_pack(high)
    phone.charge_on("normal")
    phone.set_pack(taper.setting - ohms * phone.flowing / 2)
    phone.reaction("threshold_time").wait("the taper")
    check_the_adapter_feeds_the_rail(phone, check, "at constant voltage")
