"""What every driver of a role must do, whatever its model and its protocol."""

import math
import re
from contextlib import nullcontext

import pytest

from hil.errors import BenchError
from hil.instruments.transport.scpi import ScpiInstrument
from hil.sim.emulator import Answer
from tests.instruments.emulated import drivers_of, emulated, running, with_terminators

EVERY = drivers_of("smu", "supply", "load", "chamber")
every_driver = pytest.mark.parametrize("model", EVERY)


def of(*roles):
    return pytest.mark.parametrize("model", drivers_of(*roles))


def measure(bench):
    """A reading, and the truth."""
    if bench.driver.role == "chamber":
        return bench.driver.temperature(), bench.rig.temperature.value
    return bench.driver.voltage(), bench.terminals.volts.value


def assert_reads_true(bench):
    reading, true = measure(bench)
    assert abs(reading.value - true) <= reading.uncertainty


def assert_safe(bench):
    if bench.driver.role == "chamber":
        bench.clock.sleep(900)
        assert bench.rig.temperature.value == pytest.approx(23, abs=0.1)
    else:
        assert bench.terminals.setting.mode == "open"


def steady(model, **keys):
    bench = running(model, **keys)
    bench.clock.sleep(600)
    return bench


def newcomer(bench):
    """A driver in another process, which knows nothing of what the last one did."""
    return type(bench.driver)(bench.driver.context, bench.driver.options)


def spoil(bench, change):
    """Pass every reply through `change`. Returns the real `receive`."""
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: Answer(change(real(data).data))
    return real


@every_driver
def test_it_identifies_the_instrument_and_disturbs_nothing(model):
    bench = steady(model)
    before = measure(bench)[1]
    identity = newcomer(bench).connect()
    assert identity.maker.lower().startswith(model.split("_")[0])
    assert identity.model
    bench.clock.sleep(60)
    assert measure(bench)[1] == pytest.approx(before, abs=2e-3)


@every_driver
def test_every_other_model_is_refused_and_left_at_work(model):
    for other in (name for name in EVERY if name != model):
        theirs, ours = steady(other), emulated(model)
        before = measure(theirs)[1]
        ours.emulator.receive = theirs.emulator.receive
        for action in ours.driver.connect, ours.driver.make_safe:
            with pytest.raises(BenchError, match=r"bench\.toml: instruments\.it: "):
                action()
        theirs.clock.sleep(60)
        theirs.emulator.hang_up()
        assert measure(theirs)[1] == pytest.approx(before, abs=2e-3), other


@of("smu", "supply")
def test_a_source_holds_its_level_and_its_limit_without_a_break(model):
    bench = running(model)
    seen = bench.wire(lambda volts: volts / 100)
    bench.driver.source(3.7, limit=0.2)
    assert bench.terminals.volts.value == pytest.approx(3.7, abs=0.025)
    bench.driver.source(4.2, limit=0.02)
    assert bench.terminals.amps.value == pytest.approx(0.02, abs=0.011)
    assert bench.driver.is_on()
    assert all(setting.level > 3.6 for setting in seen)


@of("load")
def test_a_load_sinks_in_each_mode_and_never_at_an_old_level(model):
    bench = running(model)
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
    bench = emulated(model)
    bench.driver.soak(celsius, hold=120)
    assert bench.driver.set_point() == pytest.approx(celsius, abs=0.01)
    assert bench.rig.temperature.value == pytest.approx(celsius, abs=0.05)


@every_driver
def test_readings_have_errors_that_stay_within_their_uncertainty(model):
    shares = []
    for seed in range(15):
        bench = steady(model, seed=seed)
        pairs = [measure(bench)]
        if bench.driver.role != "chamber":
            pairs.append((bench.driver.current(), abs(bench.terminals.amps.value)))
        shares += [abs(reading.value - true) / reading.uncertainty for reading, true in pairs]
    assert 0.25 < max(shares) <= 1


@every_driver
@pytest.mark.parametrize("value", [1e5, -300, math.nan, math.inf])
def test_a_setting_beyond_the_rating_is_never_sent(model, value):
    bench = running(model)
    it = bench.driver
    if it.role == "chamber":
        actions = [it.set_temperature, it.soak, it.ramp_to]
    elif it.role == "load":
        actions = [it.constant_current, it.constant_voltage, it.constant_resistance]
    else:
        actions = [lambda v: it.source(v, limit=0.1), lambda a: it.source(1, limit=a)]
    for action in actions:
        with pytest.raises(BenchError, match="Nothing was sent"):
            action(value)
    assert bench.sent() == []


@every_driver
def test_a_newcomer_makes_it_safe_from_wherever_the_last_driver_died(model):
    bench = emulated(model)
    messages = []
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: messages.append(data) or real(data)
    bench.wire(lambda volts: 0.0)
    start = {
        "chamber": lambda it: it.set_temperature(40),
        "load": lambda it: it.constant_current(1),
    }
    start.get(bench.driver.role, lambda it: it.source(5, limit=0.1))(bench.driver)
    for count in range(len(messages) + 1):
        bench = emulated(model)
        for message in messages[:count]:
            bench.serve(message)
        bench.driver.connect()
        bench.driver.make_safe()
        assert_safe(bench)


@every_driver
def test_an_emergency_stop_costs_little_instrument_time_even_with_junk_queued(model):
    bench = running(model, **({"address": "ASRL1::INSTR"} if "2400" in model else {}))
    scpi = isinstance(bench.driver, ScpiInstrument)
    for _ in range(1200 * scpi):
        bench.emulator.refuse(-113)
    driver, began = newcomer(bench), bench.clock.now()
    driver.connect()
    driver.make_safe()
    assert bench.clock.now() - began < 0.75  # Virtual time: the sum of the emulator's delays.
    if scpi:
        sent = bench.sent()
        assert any(re.search(r"OFF$|OUTP 0,", line) for line in sent[: sent.index(":SYST:ERR?")])
        assert bench.emulator.errors == []
    assert_safe(bench)


@pytest.mark.parametrize("model", with_terminators(drivers_of("smu", "supply", "load")))
def test_errors_left_by_others_are_not_ours_but_a_new_one_is(model):
    bench = emulated(model)
    for _ in range(30):
        bench.emulator.refuse(-113)
    it = bench.driver
    put = it.constant_current if it.role == "load" else lambda level: it.source(level, limit=0.1)
    put(1)
    assert bench.terminals.setting.level == pytest.approx(1, abs=0.03)
    bench.emulator.refuse(-221)
    with pytest.raises(BenchError, match="-221"):
        put(2)


@every_driver
@pytest.mark.parametrize("late", range(2))
def test_a_late_reply_is_never_taken_for_the_next_answer(model, late):
    bench = steady(model)
    bench.driver.context.link.keeps_late_replies = True
    replies = []

    def delay_one(reply):
        if not reply:
            return reply
        replies.append(reply)
        if len(replies) == late + 1:
            return b""
        return replies[late] + reply if len(replies) == late + 2 else reply

    spoil(bench, delay_one)
    with pytest.raises(BenchError, match="no answer"):
        for _ in range(2):
            measure(bench)
    if bench.driver.role == "chamber":
        bench.emulator.chamber.regulate(30)
    else:
        bench.wire(lambda volts: (volts - 2) / 0.1)
    bench.clock.sleep(600)
    # Modbus TCP sees by its transaction number that the reply is stale, and says so.
    with pytest.raises(BenchError, match="something else") if "f4t" in model else nullcontext():
        assert_reads_true(bench)
    assert_reads_true(bench)


def unplugged(reply):
    raise OSError(5, "Input/output error")


FAULTS = {
    "silence": lambda reply: b"",
    "empty line": lambda reply: b"\r\n",
    "cut short": lambda reply: reply[: len(reply) // 2],
    "noise": lambda reply: b"\xff\xfe" * 8 + b"\r\n",
    "unplugged": unplugged,
}


@every_driver
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_names_instrument_and_command_and_the_next_call_reconnects(model, fault):
    bench = steady(model)
    real, began = spoil(bench, FAULTS[fault]), bench.clock.now()
    with pytest.raises(BenchError, match=r"bench\.toml: instruments\.it: .*`.+`") as caught:
        measure(bench)
    assert re.search("`(.+?)`", str(caught.value))[1] in bench.sent()[-1]
    assert bench.clock.now() - began < 1.1 * bench.driver.options.timeout
    bench.emulator.receive = real
    assert_reads_true(bench)


@every_driver
def test_an_overflow_is_no_reading(model):
    bench = running(model)
    if bench.driver.role == "chamber":
        bench.emulator.chamber.sensor = bench.emulator.chamber.air_sensor = lambda: 9.9e37
    else:
        spoil(bench, lambda reply: re.sub(rb"^[+-]?\d+\.\d+(E...)?", b"9.9E37", reply))
    with pytest.raises(BenchError, match=r"instruments\.it: .*(`.+\?.*`|register \d+)"):
        measure(bench)


@every_driver
def test_make_safe_gets_past_a_connection_that_died_while_idle(model):
    bench = steady(model)
    bench.driver.context.link.close()
    bench.driver.make_safe()
    assert_safe(bench)
