"""The console driver against a shell, in virtual time."""

import contextlib
import random
import re

import pytest

from hil import BenchError, DeviceFailure, Inconclusive, InputError, NotTestable, Reading
from hil.errors import Disturbed
from hil.instruments import Identity
from hil.instruments.console.screen import Screen
from tests.console.board import SEEDS, STATION, attach, station

#: How the shell behaves, and what the station file says of that.
DIALECTS = {
    "zephyr": ({}, {}),
    "no echo": ({"echo": False}, {}),
    "plain": ({"prompt": "> ", "colours": False, "line_end": "\n\r"}, {"prompt": '">"'}),
    "cr": ({"prompt": "[7]# ", "line_end": "\r"}, {"prompt": '"[{}]# "', "reply_end": "CR"}),
    "bare": (
        {"prompt": "", "echo": False, "line_end": "\n"},
        {"prompt": '""', "command_end": "LF"},
    ),
    "small": ({"receive_buffer": 24}, {"receive_buffer": "24", "command_end": "CR+LF"}),
}
LONG = " ".join(f"word{n}" for n in range(30))


@pytest.fixture(params=DIALECTS)
def dialect(request, tmp_path):
    habits, keys = DIALECTS[request.param]
    loaded = station(tmp_path, keys)
    return lambda seed=None: attach(loaded, seed, **habits)


@pytest.fixture
def zephyr(tmp_path):
    return attach(station(tmp_path))


def test_the_roles_operations_and_the_users_commands(dialect):
    dut, board = dialect()
    assert dut.connect() == Identity("Acme", "", firmware="1.0")
    assert dut.read("level") == 4.123
    dut.write("gain", 1e-7)
    assert (board.stored["gain"], dut.read("gain")) == ("0.0000001", 1e-7)
    dut.write_word("count", 1, 0xFEDCBA9876)
    assert dut.read_word("count", 1) == 0xFEDCBA9876
    dut.hook("freeze")
    assert board.frozen == "on"
    dut.make_safe()
    assert board.frozen == "off"
    assert dut.command("status") == {"state": "idle", "current": Reading(950e-6, 0, "A")}
    assert dut.command("limit", limit=0.25) == "limit 250 mA"
    assert dut.command("say", words=LONG) == LONG
    assert dut.command("version") == "1.0"
    with pytest.raises(BenchError, match="answered `limit 900` with 'limit 500 mA'"):
        dut.command("limit", limit=0.9)
    with pytest.raises(BenchError, match="refused `set gain -1`: Error: out of range"):
        dut.write("gain", -1)
    with pytest.raises(NotTestable, match="get nothing"):
        dut.read("nothing")
    with pytest.raises(NotTestable, match=r"dut.commands.staus. Did you mean 'status'"):
        dut.command("staus")
    assert dut.read("bare") == 4123


def disturb(board, rng, junk):
    """Make the board log at any time, also inside a line, and perhaps send junk."""
    shell, send = board.shell, board.shell.send_unasked
    end = shell._line_end.encode()

    def chatter():
        shell.log(rng.choice(["level: 1 mV", "7", "Error: no", "Acme board, firmware 0"]), "err")
        board.later(rng.expovariate(30), chatter)

    def spoil(data):
        places = [m.start() for m in re.finditer(rb"(?<=[\d=])[\d ]", data)]
        if places and b"\x1b" not in data.split(end)[0] and b"<" not in data and rng.random() < 0.3:
            place = rng.choice([each for each in places if end not in data[:each]] or [0])
            extra = b"[00:00:01.000,000] \x1b[0m<inf> adc: 99\x1b[0m" + end
            if junk:
                extra = rng.choice([b"\x00", b"\xff\xfe", b"\xf8" + end, b"\x1b", b"\x08"])
            data = data[:place] + extra + data[place:]
        send(data)

    shell.send_unasked = spoil
    chatter()


@pytest.mark.parametrize("junk", [False, True])
def test_no_log_line_and_no_junk_changes_a_reply(dialect, junk):
    answered = 0
    for seed in range(SEEDS):
        (dut, board), rng = dialect(seed), random.Random(seed)
        disturb(board, rng, junk)
        for _ in range(5):
            board.level = rng.randrange(1000, 5000)
            with contextlib.suppress(*[BenchError] * junk):
                assert dut.read("level") == board.level / 1000, seed
                assert dut.read("bare") == board.level, seed
                dut.write("x" * 70, board.level)
                assert board.stored["x" * 70] == str(board.level), seed
                answered += 1
            with pytest.raises(BenchError, match=None if junk else "failed in the end"):
                dut.command("slow", seconds=rng.uniform(0, 0.1))
    assert answered >= SEEDS


def test_the_lines_do_not_depend_on_how_the_bytes_are_split():
    parts = [b"\x1b[1;32m", b"\x1b[8D\x1b[J", b"\x1b", b"[", b"$ ", b"\r", b"\n", b"<inf> ", b"12"]
    parts += ["µ".encode(), b"\xff", b"\x00", b"\xc2", b"ab", b"BOOT"]

    def lines(pieces):
        found = []
        screen = Screen(found.append, *map(re.compile, (r"\$ ?", "<inf>", "BOOT")))
        for piece in pieces:
            screen.feed(piece)
        return found, screen.unfinished, screen.prompts

    for seed in range(100):
        rng = random.Random(seed)
        data = b"".join(rng.choices(parts, k=40))
        whole = lines([data])
        assert whole == lines(data[n : n + 1] for n in range(len(data))), seed
        assert not any("\x1b" in line.text for line in whole[0])


def test_a_redrawn_prompt_does_not_end_a_command(dialect):
    dut, board = dialect()
    redraw = f"\x1b[9D\x1b[J<inf> app: busy{board.shell._line_end}{board.shell._prompt}"
    board.later(0.2, lambda: board.shell.send_unasked(redraw.encode()))
    with pytest.raises(BenchError, match="failed in the end"):
        dut.command("slow", seconds=3)
    board.later(0.2, lambda: board.shell.send_unasked(redraw.encode()))
    assert dut.command("late", seconds=1).value == 0.001


@pytest.mark.parametrize("seconds", [2.5, 4.1])
def test_a_late_reply_is_not_taken_for_the_next(dialect, seconds):
    dut, _ = dialect()
    with pytest.raises(BenchError, match="`late"):
        dut.command("late", seconds=seconds)
    values = []
    for _ in range(3):
        with contextlib.suppress(BenchError):
            values.append(dut.read("level"))
    assert values in ([4.123] * 2, [4.123] * 3)


def test_an_unasked_line_is_not_taken_for_a_reply(dialect):
    dut, board = dialect()
    end = board.shell._line_end
    board.shell.send_unasked(f"level: 1 mV{end}level: 2".encode())
    receive = board.shell.receive
    rest = [f" mV{end}".encode()]
    board.shell.receive = lambda data: (
        (rest and board.shell.send_unasked(rest.pop())) or receive(data)
    )
    assert dut.read("level") == 4.123
    for output in ("level: 1 mV\nlevel: 2 mV", "level: 41\x1b[9D\x1b[J<inf> a: b\n23 mV"):
        board.shell._commands["level",] = lambda output=output: output
        with pytest.raises(BenchError, match=r"More than one line|No line matches"):
            dut.read("level")
    board.shell._commands["bare",] = lambda: "41hello\n23"
    with pytest.raises(BenchError, match="piece of a broken line"):
        dut.read("bare")
    board.shell._commands["set",] = lambda name, value: "that will not do"
    with pytest.raises(BenchError, match="that will not do"):
        dut.write("gain", 1)


@pytest.mark.parametrize(
    "text",
    ["a\rreboot", "a\nb", "a;b", "a&&b", "$(b)", "a|b", "*", '"', "\x03", "é", "", "-h", "a\t"],
)
def test_an_argument_cannot_become_a_command(zephyr, text):
    dut, board = zephyr
    board.shell.history.clear()
    for call in (
        lambda: dut.command("say", words=text),
        lambda: dut.command("name", word=text),
        lambda: dut.command("name", word="two words"),
        lambda: dut.command("limit", limit=text),
        lambda: dut.command("limit", limit=float("nan")),
        lambda: dut.command("limit", limt=1),
        lambda: dut.read(text),
    ):
        with pytest.raises(BenchError, match="Nothing was sent"):
            call()
    assert board.shell.history == []


def test_half_a_command_left_by_another_run_is_not_executed(zephyr):
    dut, board = zephyr
    board.shell.receive(b"set gain 42")
    dut.connect()
    assert board.stored == {}


def test_a_buffer_that_overflows_is_noticed(tmp_path):
    dut, _ = attach(station(tmp_path, {"receive_buffer": "500"}))
    with pytest.raises(BenchError, match="receive_buffer"):
        dut.command("say", words=LONG)
    assert dut.read("level") == 4.123


def test_restarts(dialect):
    dut, board = dialect()
    dut.command("reboot")
    dut.wait_for_log("Booting", within=1, after=board.shell.reboot)
    dut.confirm()
    assert dut.read("level") == 4.123
    with pytest.raises(Disturbed, match="restarted during `reboot`"):
        dut.command("crash")
    for notice in (dut.confirm, lambda: dut.read("level")):
        dut.make_safe()
        board.shell.reboot()
        dut.context.clock.sleep(1)
        with pytest.raises(Disturbed, match="restarted"):
            notice()
    dut.command("sleep")
    with pytest.raises(BenchError, match="no answer"):
        dut.read("level")


def test_waiting_for_a_log_line(zephyr):
    dut, board = zephyr
    log = board.shell.log

    def wait(pattern="full at {level:mV} mV", *more, after=None):
        return dut.wait_for_log(pattern, *more, within=1, after=after)

    log("full at 1 mV")
    board.later(0.5, lambda: log("full at 4200 mV"))
    assert wait() == Reading(4.2, 0, "V")
    assert wait("a", "b {n:int}", after=lambda: [log(t) for t in ("b 1", "a", "b 2")]) == 2
    board.shell.send_unasked(b"<inf> app: full at 1")
    with pytest.raises(DeviceFailure, match="did not log"):
        wait(after=lambda: board.shell.send_unasked(b" mV\r\n"))
    with pytest.raises(DeviceFailure):
        wait("charging", after=lambda: log("discharging"))
    with pytest.raises(Inconclusive, match="may be its reply"):
        wait("hello", after=lambda: dut.command("name", word="hello"))
    with pytest.raises(Inconclusive, match="lost text"):
        wait(after=lambda: board.shell.send_unasked(b"--- 3 messages dropped ---\r\n"))
    with pytest.raises(BenchError, match="no answer"):
        wait(after=lambda: board.shell.reboot(100))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"prompt": '"nrf> "'}, "never showed the prompt 'nrf> '.*uart:~"),
        ({"identity.send": "verison"}, "Correct `identity`.*command not found"),
    ],
)
def test_a_wrong_description_shows_what_the_device_printed(tmp_path, keys, words):
    with pytest.raises(BenchError, match=words):
        attach(station(tmp_path, keys))


@pytest.mark.parametrize(
    ("old", "new", "key", "fix"),
    [
        (
            '"level: {value:mV} mV" }\nread',
            "'level: (\\d+)' }\nread",
            "read.level.reply",
            "not a regular",
        ),
        ("{current:any A}", "{current:mAmp}", "commands.status.reply", "Use a unit such as mV"),
        ("{state:word}", "{state:word", "commands.status.reply", "lone {"),
        ("{state:word}", "{a}{b}", "commands.status.reply", "nothing between"),
        ("{value:int}", "done", "read.bare.reply", "exactly one field"),
        ("set {name} {value}", "set {name} {val}", "write.*.send", "Did you mean 'value'"),
        ("set {name} {value}", "set {value}", "write.*.send", "lacks the field {name}"),
        ("say {word}", "a\\rb", "commands.name.send", "one line"),
        ("{maker:word}", "{make:word}", "identity.reply", "Did you mean 'maker'"),
        ("identity =", "identiy =", "identiy", "Did you mean 'identity'"),
        ("identity =", "# ", "identity", "Give a harmless command"),
        ('"no such name"', '"("', "unsupported", "Put a \\ before"),
        ('"no such name"', '"a|"', "unsupported", "matches every line"),
        ('hook.freeze = "freeze', 'hook."*" = "{name}', "reset", "turns them all off"),
        ("hook.freeze =", "hook =", "hook", "one command for each name"),
    ],
)
def test_a_bad_pattern_names_file_key_and_fix(tmp_path, old, new, key, fix):
    with pytest.raises(InputError) as caught:
        station(tmp_path, text=STATION.replace(old, new))
    assert f"desk.toml: instruments.dut.{key}: " in str(caught.value)
    assert fix in str(caught.value)
    assert "\n" not in str(caught.value)
