"""The relay role and the Numato driver, against its emulator."""

import pytest

from hil.errors import BenchError, Disturbed
from hil.instruments import Output
from hil.sim.emulator import Answer
from tests.instruments.emulated import emulated


def board(**keys):
    bench = emulated("numato", **keys)
    bench.driver.connect()
    bench.driver.make_safe()
    bench.sent()
    return bench


def closed(bench):
    return [name for name, control in bench.rig.controls.items() if control.value]


def spoil(bench, change):
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: Answer(change(real(data).data))


@pytest.mark.parametrize("relays", [8, 16, 32])
def test_each_contact_has_moved_when_set_returns(relays):
    bench = board(relays=relays)
    for channel in range(relays):
        bench.driver.set(channel, True)
        assert closed(bench) == [f"it.{channel}"]
        assert bench.driver.is_closed(channel)
        bench.driver.set(channel, False)
        assert (closed(bench), bench.driver.is_closed(channel)) == ([], False)


def test_an_index_past_9_is_a_letter():
    bench = board(relays=32, wired_as={"outputs": {"docked": Output(channel=16)}})
    for channel in (9, 10, 16, 31):
        bench.driver.set(channel, True)
    assert [line[9:] for line in bench.sent() if " on " in line] == ["9", "A", "G", "V"]
    assert closed(bench) == ["it.9", "it.10", "docked", "it.31"]


@pytest.mark.parametrize(
    ("channel", "state"),
    [(8, True), (-1, True), (True, True), ("0", True), (1.0, True), (0, "off")],
)
def test_nonsense_is_refused_unsent(channel, state):
    bench = board()
    with pytest.raises(BenchError, match="Nothing was sent"):
        bench.driver.set(channel, state)
    assert not bench.sent()


def test_lines_may_end_in_either_order():
    bench = emulated("numato")
    spoil(bench, lambda data: data.replace(b"\n\r", b"\r\n"))
    assert bench.driver.connect().firmware == "00000008"
    bench.driver.set(3, True)
    assert closed(bench) == ["it.3"]


@pytest.mark.parametrize(
    "change",
    [
        lambda data: b"",
        lambda data: data.rstrip(b">"),
        lambda data: data.replace(b"readall", b"read 0"),
        lambda data: data.replace(b"00", b"0"),
        lambda data: data.replace(b"00", b"-3"),
        lambda data: data.replace(b"00", b"00\n\r01"),
    ],
)
def test_a_bad_reply_is_a_bench_error_and_the_next_is_good(change):
    bench = board()
    spoil(bench, change)
    with pytest.raises(BenchError, match="relay readall"):
        bench.driver.is_closed(0)
    del bench.emulator.receive
    assert not bench.driver.is_closed(0)


def test_a_relay_that_does_not_follow_is_a_bench_error():
    bench = board()
    bench.driver.set(1, True)
    bench.driver.set(2, True)
    bench.emulator.stuck = 0b011
    with pytest.raises(BenchError, match="relay 0 did not close"):
        bench.driver.set(0, True)
    with pytest.raises(BenchError, match="relay 1 did not open"):
        bench.driver.set(1, False)
    with pytest.raises(BenchError, match="relay 1 did not open"):
        bench.driver.make_safe()
    assert closed(bench) == ["it.1"]


@pytest.mark.parametrize(
    ("other", "words"), [(b"relay on 5\r", "relay 5 closed"), (b"reset\r", "relay 0 opened")]
)
@pytest.mark.parametrize(
    "then", [lambda it: it.confirm(), lambda it: it.set(0, True), lambda it: it.is_closed(1)]
)
def test_a_relay_that_moves_by_itself_is_a_bench_error(other, words, then):
    bench = board()
    bench.driver.set(0, True)
    bench.serve(other)
    with pytest.raises(Disturbed, match=f"{words} without a command"):
        then(bench.driver)


def test_a_relay_is_opened_even_if_another_has_moved():
    bench = board()
    bench.driver.set(0, True)
    bench.serve(b"relay on 5\r")
    with pytest.raises(Disturbed):
        bench.driver.set(0, False)
    bench.clock.sleep(0.1)
    assert closed(bench) == ["it.5"]


def test_what_another_program_left_is_untouched_by_connecting_and_opened_by_the_safe_state():
    bench = emulated("numato", relays=16)
    bench.serve(b"relay writeall 8001\rrelay on 3")
    bench.driver.connect()
    bench.clock.sleep(0.1)
    assert closed(bench) == ["it.0", "it.15"]
    bench.driver.make_safe()
    assert not closed(bench)


@pytest.mark.parametrize(
    ("keys", "actual", "words"),
    [
        ({}, {"relays": 16}, "has 16 relays, and `relays` is 8"),
        ({"board_id": "BENCH-01"}, {"board_id": "BENCH-02"}, "has the id 'BENCH-02'"),
    ],
)
def test_another_board_is_not_switched(keys, actual, words):
    bench = emulated("numato", wired_as=actual, **keys)
    for action in (bench.driver.connect, bench.driver.make_safe, lambda: bench.driver.set(0, True)):
        with pytest.raises(BenchError, match=words):
            action()
    assert set(bench.sent()) == {"~", "ver", "id get", "relay readall"}


def test_the_safe_state_opens_all_of_a_larger_board_that_is_accepted():
    bench = board(wired_as={"relays": 32}, accept_unknown_identity=True)
    bench.serve(b"relay on V\r")
    bench.driver.make_safe()
    assert not closed(bench)
