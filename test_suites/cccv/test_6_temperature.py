"""The temperature window and the temperature zones."""

from contextlib import nullcontext, suppress

import pytest

from hil import Chamber, Limit, NotTestable, abuse, requirement
from test_suites.cccv.support.applied import LAG, usual_temperatures, window
from test_suites.cccv.support.charger import Charger
from test_suites.cccv.support.part import CLEAR, Phase
from test_suites.cccv.support.status import StatusPins
from test_suites.cccv.support.temperature import Side, temperature_of
from test_suites.cccv.support.tour import tour_on_the_way_to


@abuse
@requirement("CC-13")
@pytest.mark.parametrize("end", ["cold", "hot"])
def test_nothing_charges_outside_the_window(charger, part, spec, temperature, check, expect, end):
    side, reaction = Side.of(spec, end), temperature.reaction

    def stops(case):
        expect.no_charge(f"{end} {case}", after=reaction, hold=spec.condition("hold_time"))

    def resumes(phase, case):
        # The monitor of CC-12 watches this start, so the SMU must not cut its peak off.
        with nullcontext() if phase is Phase.TAPER else charger.with_the_peak_limit():
            temperature.go_inside(side, until=charger.is_charging)
            expect.charge(phase, f"no longer {end} {case}", after=reaction)

    # The taper makes the least heat, so the thermistor follows the chamber most closely.
    charger.enter(Phase.TAPER)
    if end == "hot":
        # The way out to the cold end stays one long taper, so that end is toured on the way back.
        if tour_on_the_way_to(charger, usual_temperatures(spec)[1] - LAG):
            charger.enter(Phase.TAPER)
        else:
            charger.go_into_the_taper(part.high_taper)
    check(side.limit, temperature.find_threshold(side, charger.is_stopped))
    # The input is not cycled, so a charger that counts its faults sees all of them.
    cells = {Phase.PRECHARGE: "precharge_cell", Phase.CONSTANT_CURRENT: "cell_voltage"}
    for phase in (Phase.TAPER, *cells):
        if phase in part.phases:
            if phase in cells:
                charger.set_cell(cell := spec.condition(cells[phase]))
                charger.set_input(charger.input_for(cell))
                charger.settling.wait("the current to settle")
            temperature.go_outside(side)
            stops(f"in {phase}")
            resumes(phase, f"in {phase}")

    if Phase.RECHARGE in part.phases:
        charger.finish()
        temperature.go_outside(side)
        reaction.wait("the charger to see its temperature")
        charger.discharge()
        charger.reaction("recharge_time").wait("a recharge that must not start")
        stops("when a recharge is due")
        resumes(Phase.RECHARGE, "when a recharge is due")

    temperature.go_outside(side)
    stops("once more")
    if end == "hot":
        charger.clock.sleep(spec.condition("watch_time") / 2, "a charge that must not start again")
        stops("for long")
    for cell in (spec.condition("lowest_cell"), spec.condition("cell_voltage")):
        charger.plug_in(cell)
        expect.no_start(f"{end} at the start, cell at {cell:.2f} V", after=reaction)
    resumes(Phase.CONSTANT_CURRENT, "after the start")
    if end == "cold":
        tour_on_the_way_to(charger, spec.condition("room_temperature") - 5.0)


@abuse
@requirement("CC-11")
def test_the_pins_show_a_temperature_fault(bench, spec, daq, check):
    """It does not wait for room temperature, which saves time if the chamber is still hot."""
    charger = Charger(bench, spec)
    pins = StatusPins(charger, daq, check)
    if pins.lists("temperature_fault"):
        temperature, side = temperature_of(bench, spec), Side.of(spec, "hot")
        if bench.has("chamber"):
            room = spec.condition("room_temperature")
            bench.instrument("chamber", Chamber).move_into_range(room - 5.0, side.outside)
        charger.plug_in(spec.condition("cell_voltage"))
        charger.starting.wait("the charge to start")
        temperature.reaction.wait("the charger to see its temperature")
        temperature.go_inside(side, until=charger.is_charging)
        charger.enter(Phase.TAPER)
        temperature.go_outside(side, until=charger.is_stopped)
        temperature.reaction.expect(charger.is_stopped, "the charge to stop")
        pins.show("temperature_fault")
        temperature.go_inside(side, until=charger.is_charging)
        temperature.reaction.expect(charger.is_charging, "the charge to resume")
    else:
        charger.enter(Phase.CONSTANT_CURRENT)
    pins.show("charging", "at a good temperature")


@abuse
@requirement("CC-14")
def test_each_zone_keeps_to_its_limits(charger, part, spec, temperature, expect):
    zones = sorted(spec.section("zones").root.items(), key=lambda each: each[1].coldest)
    points = {name: temperature.points(zone.coldest, zone.hottest) for name, zone in zones}
    upward = [(name, zone, celsius) for name, zone in zones for celsius in points[name]]
    downward = [(name, zone, points[name][0]) for name, zone in reversed(zones)]
    coldest, hottest = window(spec)
    for end, tour in (("cold", upward), ("hot", downward)):
        # The first zone is entered from outside the window, if every good charger resumes in it.
        if part.has("hot_threshold") and coldest <= tour[0][2] <= hottest:
            with suppress(NotTestable):
                charger.plug_in(spec.condition("cell_voltage"))
                temperature.go_outside(Side.of(spec, end))
        for name, zone, celsius in tour:
            case = f"{name}, {celsius:g} °C from the {end} side"
            keeps_to_the_zone(charger, temperature, expect, zone, celsius, case)


def keeps_to_the_zone(charger, temperature, expect, zone, celsius, case):
    """Enter a zone during a charge, and then begin each kind of charge in it."""
    spec, part, reaction = charger.spec, charger.part, temperature.reaction
    cell, tapers = spec.condition("cell_voltage"), zone.lowest_current > part.low_taper
    current = Limit("zone_current", "A", zone.lowest_current, zone.highest_current)
    voltage = Limit("zone_voltage", "V", zone.lowest_voltage, zone.highest_voltage)
    if zone.lowest_current == 0:
        current = Limit(current.name, "A", high=max(current.high, spec.condition("no_charge")))

    def charges(case):
        charger.starting.wait("the charge to start")
        expect.current(current, case, after=reaction)
        if tapers:
            charger.go_into_the_taper(part.low_taper)
            expect.voltage(voltage, case)

    charger.plug_in(cell)
    temperature.go_to(celsius)
    charges(case)
    charger.plug_in(cell)
    charges(f"{case}, plugged in")
    if tapers and Phase.RECHARGE in part.phases:
        charger.finish()
        charger.set_cell(fallen := min(cell, voltage.low - spec.recharge_drop.high - CLEAR))
        charger.set_input(charger.input_for(fallen))
        charger.reaction("recharge_time").wait("the recharge to start")
        charges(f"{case}, recharge")
    charger.set_cell(zone.highest_voltage + CLEAR / 10)
    expect.no_charge(f"{case}, cell above the zone's voltage")
    if Phase.PRECHARGE in part.phases:
        charger.plug_in(spec.condition("precharge_cell"))
        charger.starting.wait("the charge to start")
        most = Limit(current.name, "A", high=min(current.high, spec.precharge_current.high))
        expect.current(most, f"{case}, precharge", after=reaction)
