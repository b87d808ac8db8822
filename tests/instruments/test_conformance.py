"""What every driver of a role must do, whatever its model and its protocol.

It runs over each driver in the registry, and over the wrapped examples. test_qcodes.py runs the
same tests over its own `DRIVERS`.
"""

import math
import re
import socket
from contextlib import nullcontext
from functools import cache

import pytest
import serial

from hil.clock import RealClock
from hil.errors import BenchError, Disturbed, Inconclusive, NotTestable
from hil.instruments import InstrumentContext, ScpiInstrument
from hil.instruments.drivers import BUILT_IN, find_driver
from hil.instruments.envelope import Envelope
from hil.sim.emulator import Answer
from tests.instruments.subjects import at_work, subject

WRAPPED = {"Supply36313": "supply", "Smu2400": "smu", "Smu2450": "smu", "Load3021": "load"}
#: The role of each driver under test.
DRIVERS = {
    **{name: find_driver(name).role for name in BUILT_IN},
    **{f"tests.instruments.with_pymeasure:{name}": role for name, role in WRAPPED.items()},
}
NAMED = r"^bench\.toml: instruments\.(it|daq): "
SOURCES = "supply", "smu"
POWER = *SOURCES, "load"
#: The roles whose drivers ask an instrument through a link, and know which model answers.
ASKING = *POWER, "chamber", "dmm", "scope", "relay"


def of(*roles):
    """Limit a test to the drivers of some roles. Without this, it runs for every driver."""

    def limit(test):
        test.roles = roles
        return test

    return limit


def pytest_generate_tests(metafunc):
    if "model" in metafunc.fixturenames:
        roles, drivers = getattr(metafunc.function, "roles", None), metafunc.module.DRIVERS
        models = [name for name, role in drivers.items() if roles is None or role in roles]
        metafunc.parametrize("model", models, ids=lambda name: name.rpartition("with_")[2])


def seeds(model):
    """A wrapped example shares its emulator with a built-in driver, which tries more seeds."""
    return range(15 if model in BUILT_IN else 2)


def record_messages(bench):
    messages, receive = [], bench.emulator.receive
    bench.emulator.receive = lambda data: messages.append(data) or receive(data)
    return messages


def has_an_error_queue(bench):
    return isinstance(bench.driver, ScpiInstrument)


# Connecting and closing


def test_making_one_and_closing_it_do_no_io(model, monkeypatch):
    options, lines = subject(model).driver.options, []
    for owner, name in (socket, "socket"), (serial, "serial_for_url"):
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail("it opened a link"))
    context = InstrumentContext("it", RealClock(), lambda *line: lines.append(line))
    find_driver(model)(context, options).close()
    assert lines == []


def test_connecting_turns_nothing_on(model):
    bench = subject(model)
    bench.driver.connect()
    bench.settle()
    assert bench.is_safe() or bench.driver.role == "smu"
    if bench.driver.role == "smu":  # From the factory, "off" is not yet an open circuit.
        assert bench.terminals.setting.level == 0
        assert not bench.driver.is_on()


def test_it_identifies_the_instrument_and_disturbs_nothing(model):
    bench = at_work(model)
    before = bench.truth(), bench.is_safe()
    identity = bench.newcomer().connect()
    bench.settle()
    assert (bench.truth(), bench.is_safe()) == (pytest.approx(before[0], abs=2e-3), before[1])
    assert identity.model or identity.firmware
    if model in BUILT_IN and bench.driver.role in (*ASKING, "daq"):
        assert identity.maker.lower().startswith(model.split("_")[0])
        assert not has_an_error_queue(bench) or bench.settings() == []


@cache
def another(model):
    """An instrument at work. It is shared, since no test may change it."""
    bench = at_work(model)
    return bench, bench.truth()


@of(*ASKING)
def test_every_other_model_is_refused_and_left_at_work(model):
    own = find_driver(model).emulator or model
    for other in (name for name in BUILT_IN if find_driver(name).role in ASKING):
        if other in (own, model):
            continue
        (theirs, before), ours = another(other), subject(model)
        ours.emulator.receive = theirs.emulator.receive
        for action in ours.driver.connect, ours.driver.make_safe:
            with pytest.raises(BenchError, match=NAMED):
                action()
        if has_an_error_queue(ours):
            assert set(ours.sent()) == {"*IDN?"}
        theirs.emulator.hang_up()
        theirs.clock.sleep(60)
        assert theirs.truth() == pytest.approx(before, abs=2e-3), other


def test_it_can_be_closed_twice_and_connected_again(model):
    bench = at_work(model)
    safe = bench.is_safe()
    bench.driver.close()
    bench.driver.close()
    assert bench.is_safe() == safe
    bench.at_work().assert_reads_true()


# Readings


def test_readings_hold_the_truth_and_their_errors_are_real(model):
    shares = [0.0]
    for seed in seeds(model) if find_driver(model).role in (*POWER, "chamber", "dmm") else [0]:
        bench = at_work(model, seed)
        bench.assert_reads_true()
        pairs = [(bench.measure(), bench.truth())]
        if bench.driver.role in POWER:
            pairs.append((bench.driver.current(), abs(bench.terminals.amps.value)))
        shares += [abs(it.value - true) / it.uncertainty for it, true in pairs if it.uncertainty]
    assert max(shares) <= 1
    assert max(shares) > 0.25 or seed < 14


@of(*POWER, "chamber", "dmm", "scope", "dut")
def test_a_reading_is_never_an_old_one(model):
    bench = at_work(model)
    old = bench.measure()
    bench.move()
    bench.settle()
    assert not old.low <= bench.truth() <= old.high
    bench.assert_reads_true()


@of("dmm")
def test_a_meter_holds_the_truth_on_each_range_and_gives_no_number_beyond_it(model):
    bench = at_work(model)
    for quantity in "voltage", "current":
        measure, net = getattr(bench.driver, quantity), bench.rig.net(f"it.{quantity}")
        for full_scale in bench.driver.ranges[quantity]:
            for true in 0.9 * full_scale, -0.05 * full_scale, 2 * full_scale:
                net.set(true)
                reading = measure(range=full_scale)
                assert reading.low <= true <= reading.high
                assert reading.uncertainty < 0.01 * full_scale or true > full_scale
            assert reading.high == math.inf
        with pytest.raises(NotTestable):
            measure(range=1e6)
    bench.driver.confirm()


@of("smu")
def test_an_smu_gives_the_charge_current_and_none_at_its_limit(model):
    bench = at_work(model)
    bench.wire(lambda volts: -0.05 if volts < 6 else 0)
    bench.driver.source(5.0, limit=0.1)
    amps = bench.driver.charge_current()
    assert amps.low <= 0.05 <= amps.high
    assert amps.uncertainty < (4e-5 if model in BUILT_IN else 1e-3)
    bench.driver.source(3.7, limit=0.02)
    with pytest.raises(Inconclusive, match="limit of 20 mA"):
        bench.driver.charge_current()
    assert bench.driver.voltage().value == pytest.approx(6, abs=0.01)


@of("smu")
def test_an_smu_that_is_off_refuses_to_measure_and_stays_off(model):
    bench = at_work(model)
    bench.driver.off()
    for measure in bench.driver.voltage, bench.driver.current:
        with pytest.raises(BenchError, match=r"Call source\(\) first"):
            measure()
    assert bench.is_safe()


# Settings


@of(*SOURCES)
def test_a_source_holds_its_level_and_its_limit_without_a_break(model):
    bench = at_work(model)
    seen = bench.wire(lambda volts: volts / 100)
    bench.driver.source(3.7, limit=0.2)
    assert bench.terminals.volts.value == pytest.approx(3.7, abs=0.025)
    bench.driver.source(4.2, limit=0.02)
    assert bench.terminals.amps.value == pytest.approx(0.02, abs=0.011)
    assert bench.driver.is_on()
    assert all(setting.level > 3.6 for setting in seen)


@of("load")
def test_a_load_sinks_in_each_mode_and_never_at_an_old_level(model):
    bench = at_work(model)
    seen = bench.wire(lambda volts: (volts - 9) / 0.1)
    steps = [("draw", 6, 6), ("hold", 8.8, 2), ("resist", 4.4, 2), ("resist", 89.9, 0.1)]
    for verb, level, amps in [*steps, ("draw", 0.5, 0.5)]:
        seen.clear()
        getattr(bench.driver, verb)(level)
        assert -bench.terminals.amps.value == pytest.approx(
            amps, rel=0.07 if verb == "hold" else 0.02
        )
        assert [s.level for s in seen if s.mode != "open"] == [pytest.approx(level, rel=0.01)]


@of("chamber")
@pytest.mark.parametrize("celsius", [-10.5, 61.2])
def test_a_chamber_reaches_its_set_point(model, celsius):
    bench = subject(model)
    bench.driver.soak(celsius, hold=120)
    assert bench.driver.set_point() == pytest.approx(celsius, abs=0.01)
    assert bench.truth() == pytest.approx(celsius, abs=0.05)


@of(*POWER, "chamber")
def test_a_setting_beyond_the_rating_or_the_envelope_is_never_sent(model):
    role = find_driver(model).role
    envelope = Envelope(
        temperature="45 °C", instruments={"it": {"voltage": "0.5 V", "current": "0.5 A"}}
    )
    for limits, values, why in [
        (None, [1e5, -300, math.nan, math.inf], "this model takes"),
        (envelope.setting_limits("it", role), [50 if role == "chamber" else 0.9], "envelope|takes"),
    ]:
        bench = subject(model, setting_limits=limits)
        bench.driver.connect()
        bench.sent()
        for action in (action for value in values for action in bench.settings_to(value)):
            with pytest.raises(BenchError, match=f"{NAMED}.*({why}).*Nothing was sent"):
                action()
        assert bench.sent() == []


@of(*POWER)
def test_a_setting_that_is_lost_or_changed_by_others_is_noticed(model):
    bench = at_work(model)
    receive, messages = bench.emulator.receive, record_messages(bench)
    bench.set(2)
    to_two = [message for message in messages if b"?" not in message]
    bench.set(3)
    for message in to_two:
        bench.settle()
        receive(message)
    bench.settle()
    with pytest.raises(Disturbed, match=NAMED):
        bench.driver.confirm()
    bench.set(3)
    bench.emulator.receive = lambda data: Answer() if data in to_two else receive(data)
    with pytest.raises(BenchError, match=NAMED):
        bench.set(2)


@of(*POWER)
def test_going_off_by_itself_is_the_benchs_fault(model):
    bench = at_work(model)
    bench.newcomer().make_safe()
    bench.settle()
    with pytest.raises(Disturbed, match="turned off by itself"):
        bench.driver.current()
    assert bench.is_safe()


@of(*POWER)
def test_errors_left_by_others_are_not_ours_but_a_new_one_is(model):
    bench = subject(model)
    for _ in range(30 * has_an_error_queue(bench)):
        bench.emulator.refuse(-113)
    bench.set(1)
    assert bench.terminals.setting.level == pytest.approx(1, abs=0.03)
    if has_an_error_queue(bench):
        bench.emulator.refuse(-221)
        with pytest.raises(BenchError, match="-221"):
            bench.set(2)


# The safe state


def test_a_newcomer_makes_it_safe(model):
    bench = at_work(model)
    assert not bench.is_safe() or bench.driver.role in ("dmm", "scope", "tap")
    driver = bench.newcomer()
    driver.connect()
    for _ in range(2):
        driver.make_safe()
        bench.settle()
        assert bench.is_safe()


@of(*POWER, "chamber", "relay")
def test_it_is_made_safe_from_wherever_the_last_driver_died(model):
    bench = subject(model)
    messages = record_messages(bench)
    bench.work()
    # A query changes no state, so it is enough to stop after each of the other messages.
    for count in (n + 1 for n, message in enumerate(messages) if b"?" not in message):
        bench = subject(model)
        for message in messages[:count]:
            bench.serve(message)
            bench.clock.block(0.1)
        bench.driver.connect()
        bench.driver.make_safe()
        bench.settle()
        assert bench.is_safe()


@of(*ASKING)
def test_an_emergency_stop_costs_little_instrument_time_even_with_junk_queued(model):
    bench = at_work(model, **({"address": "ASRL1::INSTR"} if model == "keithley_2400" else {}))
    for _ in range(1200 * has_an_error_queue(bench)):
        bench.emulator.refuse(-113)
    driver, began, safe_at_query = bench.newcomer(), bench.clock.now(), []
    receive = bench.emulator.receive

    def watch(data):
        if b"ERR" in data:
            safe_at_query.append(bench.is_safe())
        return receive(data)

    bench.emulator.receive = watch
    driver.connect()
    driver.make_safe()
    assert bench.clock.now() - began < 0.75  # Virtual time: the sum of the emulator's delays.
    assert all(safe_at_query)
    assert not has_an_error_queue(bench) or bench.emulator.errors == []
    bench.settle()
    assert bench.is_safe()


@of(*POWER)
def test_make_safe_complains_if_it_stays_on(model):
    bench = at_work(model)
    receive = bench.emulator.receive
    bench.emulator.receive = lambda data: receive(data) if b"?" in data else Answer()
    with pytest.raises(BenchError, match=f"{NAMED}.*(should read|did not take)"):
        bench.driver.make_safe()


@of(*ASKING)
def test_make_safe_gets_past_a_connection_that_died_while_idle(model):
    bench = at_work(model)
    bench.driver.context.link.close()
    bench.driver.make_safe()
    bench.settle()
    assert bench.is_safe()


# Faults of the link


def test_a_dropped_link_is_an_error_that_names_it_and_it_recovers(model):
    bench = at_work(model)
    bench.unplug()
    actions = [bench.measure, bench.driver.connect]
    for action in actions + [bench.driver.make_safe] * (bench.driver.role != "tap"):
        with pytest.raises(BenchError, match=NAMED):
            action()
    bench.plug_in()
    bench.driver.connect()
    bench.driver.make_safe()
    bench.settle()
    assert bench.is_safe()
    bench.at_work().assert_reads_true()


def unplugged(reply):
    raise OSError(5, "Input/output error")


FAULTS = {
    "silence": lambda reply: b"",
    "empty line": lambda reply: b"\r\n",
    "cut short": lambda reply: reply[: len(reply) // 2],
    "noise": lambda reply: b"\xff\xfe" * 8 + b"\r\n",
    "unplugged": unplugged,
}


@of(*ASKING, "dut")
def test_a_fault_names_instrument_and_command_and_the_next_call_reconnects(model):
    bench = at_work(model)
    for name, fault in FAULTS.items():
        bench.spoil(fault)
        began = bench.clock.now()
        with pytest.raises(BenchError, match=f"{NAMED}.*`.+`") as caught:
            bench.measure()
        assert re.search("`(.+?)`", str(caught.value))[1] in bench.sent()[-1], name
        assert bench.clock.now() - began < 1.1 * bench.driver.options.timeout, name
        bench.restore()
        bench.assert_reads_true()


@of(*POWER, "chamber", "dmm", "dut")
@pytest.mark.parametrize("late", range(2))
def test_a_late_reply_is_never_taken_for_the_next_answer(model, late):
    bench = at_work(model)
    bench.driver.context.link.keeps_late_replies = True
    replies = []

    def delay_one(reply):
        if not reply:
            return reply
        replies.append(reply)
        if len(replies) == late + 1:
            return b""
        return replies[late] + reply if len(replies) == late + 2 else reply

    bench.spoil(delay_one)
    with pytest.raises(BenchError, match=r"no answer|did not finish"):
        for _ in range(2):
            bench.measure()
    bench.move()
    bench.settle()
    # Modbus TCP sees by its transaction number that the reply is stale, and says so.
    with pytest.raises(BenchError, match="something else") if "f4t" in model else nullcontext():
        bench.assert_reads_true()
    bench.assert_reads_true()


@of(*POWER, "chamber")
def test_an_overflow_is_no_reading(model):
    bench = at_work(model)
    bench.measure()
    if bench.driver.role == "chamber":
        bench.emulator.chamber.sensor = bench.emulator.chamber.air_sensor = lambda: 9.9e37
    else:
        bench.spoil(lambda reply: re.sub(rb"^[+-]?\d+\.\d+(E...)?", b"9.9E37", reply))
    with pytest.raises(BenchError, match=rf"{NAMED}.*(`.+`|register \d+)"):
        bench.measure()
