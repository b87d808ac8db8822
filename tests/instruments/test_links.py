"""Real links against mocks on the loopback address and on pseudo-terminals."""

import os
import socket
import socketserver
import sys
import threading
from contextlib import ExitStack, suppress
from dataclasses import replace

import pytest

from hil.clock import RealClock
from hil.errors import BenchError
from hil.instruments.instrument import Instrument, InstrumentContext, Options
from hil.instruments.transport.lines import Landmark, Lines
from hil.instruments.transport.links import SerialLink, TcpLink, VisaLink
from tests.instruments.emulated import drivers_of, emulated, with_terminators

LINKS = {
    "visa": lambda port: VisaLink(f"TCPIP0::127.0.0.1::{port}::SOCKET"),
    "tcp": lambda port: TcpLink("127.0.0.1", port),
    "serial": lambda port: SerialLink(f"socket://127.0.0.1:{port}"),
}
every_link = pytest.mark.parametrize("make", LINKS.values(), ids=LINKS)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


class Thing(Instrument):
    connect = make_safe = close = None


def lines_over(link, timeout="5 s", **keys):
    log = []
    context = InstrumentContext("thing", RealClock(), lambda *line: log.append(line), "bench.toml")
    return Lines(Thing(context, Options(address="here", timeout=timeout)), link, **keys), log


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(stack):
    def start(talk):
        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                with suppress(OSError):
                    talk(self.request)

        server = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler))
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        stack.callback(server.shutdown)
        return server.server_address[1]

    return start


def echo(lines, send):
    """Says each line back, but holds the reply to SLOW until the next line comes."""
    held = b""
    for line in lines:
        if line == b"SLOW\n":
            held = b"late\n"
        elif line == b"BYE\n":
            return
        else:
            send(held + line)
            held = b""


@pytest.fixture
def port(serve):
    return serve(lambda peer: echo(peer.makefile("rb"), peer.sendall))


@pytest.fixture
def terminal(stack):
    """A serial device, and the descriptor of its other end."""
    far, near = os.openpty()
    stack.callback(os.close, near)
    return os.ttyname(near), far


@every_link
def test_replies_are_cut_at_the_terminator_or_the_count(make, port, stack):
    link = make(port)
    stack.callback(link.close)
    link.open()
    link.write(b"one\r\ntwo\nxyz\n")
    assert link.read_until(b"\r\n", 5) == b"one\r\n"
    assert link.read_exactly(5, 5) == b"two\nx"
    with pytest.raises(TimeoutError):
        link.read_exactly(4, 0.05)
    link.close()
    with pytest.raises(ConnectionError):
        link.write(b"x")


@every_link
def test_a_closed_peer_is_not_taken_for_silence(make, port, stack):
    lines, _ = lines_over(make(port), "30 s")
    stack.callback(lines.close)
    with pytest.raises(BenchError, match=r"instruments\.thing: lost here during `BYE`"):
        lines.query("BYE")
    if not lines._link.keeps_late_replies:
        assert lines.query("again") == "again"


@every_link
def test_a_refused_port_fails_on_opening(make):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        lines, _ = lines_over(make(reserved.getsockname()[1]))
        with pytest.raises(BenchError, match=r"cannot open here: .* Check its power"):
            lines.open()


@pytest.mark.parametrize("kind", ["visa", "tcp"])
def test_a_late_reply_goes_with_its_connection(kind, port, stack):
    lines, log = lines_over(LINKS[kind](port), "0.5 s")
    stack.callback(lines.close)
    with pytest.raises(BenchError, match="no answer from here to `SLOW` within 500 ms"):
        lines.query("SLOW")
    assert lines.query("next") == "next"
    assert [direction for direction, _ in log] == [">", "!", ">", "<"]


def test_ctrl_c_between_write_and_read_leaves_nothing_behind(port, stack, monkeypatch):
    link = LINKS["visa"](port)
    lines, _ = lines_over(link)
    stack.callback(lines.close)

    def interrupted(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(link, "read_until", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lines.query("first")
    assert lines.query("second") == "second"


@posix_only
@pytest.mark.parametrize("make", [SerialLink, lambda name: VisaLink(f"ASRL{name}::INSTR")])
def test_a_landmark_gets_past_a_late_reply_on_a_serial_line(make, terminal, stack):
    name, far = terminal

    def instrument():
        with suppress(OSError), os.fdopen(far, "rb") as stream:
            echo(stream, lambda data: os.write(far, data))

    lines, log = lines_over(make(name), "0.5 s", landmark=Landmark("WHO", "^WHO$"))
    stack.callback(lines.close)
    lines.open()
    threading.Thread(target=instrument, daemon=True).start()
    with pytest.raises(BenchError, match="no answer"):
        lines.query("SLOW")
    assert lines.query("next") == "next"
    assert ("<", r"b'late\n' (discarded)") in log


def test_with_no_landmark_a_serial_line_is_drained_and_must_fall_silent():
    class Line:
        keeps_late_replies = True
        unread = b"boot banner\n"
        open = close = lambda self: None

        def write(self, data):
            self.unread += b"" if data == b"SLOW\n" else data

        def read_until(self, terminator, timeout):
            return self.read_exactly(self.unread.find(terminator) + 1 or 999, timeout)

        def read_exactly(self, count, timeout):
            if len(self.unread) < count:
                raise TimeoutError
            data, self.unread = self.unread[:count], self.unread[count:]
            return data

    line = Line()
    lines, _ = lines_over(line)
    assert lines.query("first") == "first"
    with pytest.raises(BenchError):
        lines.query("SLOW")
    line.unread += b"late\n"
    assert lines.query("next") == "next"
    line.read_exactly = lambda count, timeout: b"\xff"
    with pytest.raises(BenchError, match="does not stop"):
        lines_over(line, "1 ms")[0].open()


@posix_only
def test_a_serial_port_is_exclusive_holds_dtr_low_and_notices_being_unplugged(terminal, stack):
    name, far = terminal
    link = SerialLink(name, baud_rate=115200)
    stack.callback(link.close)
    link.open()
    assert (link._handle.dtr, link._handle.rts) == (False, False)
    with pytest.raises(OSError, match="another program"):
        SerialLink(name).open()
    os.close(far)
    with pytest.raises(OSError) as caught:
        link.read_until(b"\n", 30)
    assert not isinstance(caught.value, TimeoutError)


def test_a_serial_link_hands_over_what_waits_after_what_it_had_already_read():
    link = SerialLink("loop://")
    link.open()
    assert link.read_waiting() == b""
    link.write(b"one\ntw")
    assert link.read_until(b"\n", 1) == b"one\n"
    link.write(b"o")
    assert (link.read_waiting(), link.read_waiting()) == (b"two", b"")
    link.close()
    with pytest.raises(ConnectionError):
        link.read_waiting()


def test_visa_links_have_nagle_off_and_close_only_themselves(port, stack):
    first, second = LINKS["visa"](port), LINKS["visa"](port)
    stack.callback(second.close)
    first.open()
    second.open()
    first.close()
    second.write(b"still here\n")
    assert second.read_until(b"\n", 5) == b"still here\n"
    assert second._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_missing_back_end_says_how_to_install_it(port, monkeypatch):
    address = f"TCPIP0::127.0.0.1::{port}::SOCKET"
    with pytest.raises(OSError, match="Install a vendor's VISA"):
        VisaLink(address, visa_library="@absent").open()
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    with pytest.raises(OSError, match="pip install pyvisa pyvisa-py"):
        VisaLink(address).open()


def test_a_missing_back_end_is_not_blamed_on_a_cable():
    driver = emulated("keithley_2450", visa_library="@absent").driver
    real = type(driver)(replace(driver.context, link=None), driver.options)
    with pytest.raises(BenchError, match=r"or remove `visa_library`\.$"):
        real.connect()


@pytest.mark.parametrize(("name", "fix"), [("USB0::1::2::3", "pyusb"), ("GPIB0::1", "gpib-ctypes")])
def test_missing_bus_support_says_how_to_install_it(name, fix, monkeypatch):
    def unavailable(*_, **__):
        raise ValueError("Please install a package\nto use this resource type.")

    monkeypatch.setattr("pyvisa.ResourceManager.open_resource", unavailable)
    with pytest.raises(OSError, match=f"pip install {fix}"):
        VisaLink(name).open()


@pytest.mark.parametrize("text", ["a\n:OUTP ON", "a\r", "\x03", "5 µA"])
def test_only_one_printable_line_is_ever_sent(text):
    lines, log = lines_over(link=None)
    for send in lines.write, lines.query:
        with pytest.raises(BenchError, match="Nothing was sent"):
            send(text)
    assert [direction for direction, _ in log] == ["!", "!"]


@pytest.mark.parametrize("model", with_terminators(drivers_of("smu", "load", "supply", "chamber")))
def test_a_driver_sends_the_same_bytes_over_its_real_link(model, serve, stack):
    forms = {
        "visa": "TCPIP0::127.0.0.1::{}::SOCKET",
        "visa_serial": "ASRLsocket://127.0.0.1:{}::INSTR",
        "tcp": "127.0.0.1:{}",
        "serial": "socket://127.0.0.1:{}",
    }
    served = emulated(model)

    def talk(peer):
        while data := peer.recv(4096):
            peer.sendall(served.serve(data))

    port = serve(talk)
    address = forms[served.emulator.wire].format(port)
    direct = emulated(model, address=address)
    options = served.driver.options.model_copy(update={"address": address})
    real = type(served.driver)(
        replace(served.driver.context, link=None, clock=RealClock()), options
    )
    stack.callback(real.close)
    for driver in direct.driver, real:
        driver.connect()
        driver.make_safe()
    assert served.log == direct.log != []


@pytest.mark.parametrize("library", ["@py", "@ivi"])
def test_a_served_serial_resource_opens_on_windows(library, serve, stack, monkeypatch):
    monkeypatch.setattr("pyvisa_py.serial.IS_WIN", True)
    port = serve(lambda peer: peer.sendall(peer.recv(100)))
    lines, _ = lines_over(VisaLink(f"ASRLsocket://127.0.0.1:{port}::INSTR", 20, library), "20 s")
    stack.callback(lines.close)
    assert lines.query("hello") == "hello"


@pytest.mark.parametrize("address", ["ASRL10::INSTR", "ASRLCOM10::INSTR", "ASRL10"])
def test_a_com_port_that_windows_denies_is_said_to_be_in_use(address, monkeypatch):
    import serial

    def denied(port):
        assert port.port == "COM10"
        cause = PermissionError(13, "Access is denied.", None, 5)
        raise serial.SerialException(f"could not open port 'COM10': {cause!r}")

    monkeypatch.setattr(serial.Serial, "open", denied)
    with pytest.raises(BenchError, match="another program has this port open"):
        lines_over(VisaLink(address), "2 s")[0].open()


@posix_only
@pytest.mark.parametrize("make", [SerialLink, lambda name: VisaLink(f"ASRL{name}::INSTR")])
def test_a_serial_port_takes_one_client(make, terminal, stack):
    first, second = (lines_over(make(terminal[0]), "2 s")[0] for _ in range(2))
    stack.callback(second.close)
    first.open()
    with pytest.raises(BenchError, match="another program has this port open"):
        second.open()
    first.close()
    second.open()
