"""A device that prints one `OK 1` too many, on each kind of link."""

import os
import socket
import sys
import threading
from contextlib import ExitStack, suppress

import pytest

from hil.clock import RealClock
from hil.errors import BenchError
from hil.instruments import InstrumentContext, Lines, SerialLink, TcpLink, VisaLink
from hil.instruments.drivers.service_port import ServicePort, ServicePortOptions
from hil.sim import Answer, Rig, ServiceEmulator, Value
from hil.sim.emulator import DirectLink
from hil.sim.timeline import VirtualClock
from tests.instruments.emulated import running

VALUES = {"a": 10, "b": 20, "c": 30}
EXTRA = b"OK 1\n"


def port_on(link, clock):
    context = InstrumentContext("dut", clock, link=link)
    return ServicePort(context, ServicePortOptions(address="here", timeout="30 s"))


def simulated():
    rig = Rig()
    clock = VirtualClock(rig.timeline)
    device = ServiceEmulator(rig, "it", {k: Value(lambda v=v: v) for k, v in VALUES.items()})
    return port_on(DirectLink(device, clock), clock), device


@pytest.mark.parametrize("late", [0.0, 0.001, 0.004, 0.005, 0.008, 0.02])
def test_in_process_every_reading_is_right_whenever_the_line_comes(late):
    dut, device = simulated()
    dut.connect()
    device.rig.timeline.timer(lambda: device.send_unasked(EXTRA)).start(late)
    for _ in range(3):
        assert {name: dut.read(name) for name in VALUES} == VALUES
        dut.context.clock.sleep(0.002)
    assert dut.warnings and not dut._disturbances


def test_two_replies_to_a_command_that_may_not_be_repeated_are_an_error():
    dut, device = simulated()
    sent, real = [], device.receive
    device.receive = lambda data: sent.append(data) or Answer(EXTRA + real(data).data)
    with pytest.raises(BenchError, match="more than one reply"):
        Lines(dut, dut.context.link).query("GET a")
    assert len(sent) == 1
    with pytest.raises(BenchError, match="more than one reply"):
        dut.hook("missing")
    with pytest.raises(BenchError, match="more than one reply"):
        dut.read("a")


@pytest.mark.parametrize("model", ["rigol_dp832", "watlow_f4", "watlow_f4t", "espec"])
def test_a_reply_that_comes_again_later_is_discarded(model):
    bench = running(model)
    it, replies, real = bench.driver, [], bench.emulator.receive
    bench.emulator.receive = lambda data: replies.append(real(data)) or replies[-1]
    read = it.set_point if it.role == "chamber" else lambda: round(it.voltage().value)
    before = read()
    bench.emulator.send_unasked(replies[-1].data)
    assert read() == before


@pytest.fixture(params=["tcp", "visa", "socket_url", "pty"])
def connect(request):
    """Returns a link to a device that `answer(line, send)` plays."""

    def start(answer):
        def serve(open_far_end):
            with suppress(OSError):
                lines, send = open_far_end()
                with lines:
                    for line in lines:
                        answer(line.decode().split(), send)

        if request.param == "pty":
            if sys.platform == "win32":
                pytest.skip("needs a pseudo-terminal")
            far, near = os.openpty()
            stack.callback(os.close, near)
            link = SerialLink(os.ttyname(near))

            def far_end():
                return os.fdopen(far, "rb"), lambda data: os.write(far, data)
        else:
            server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            port = server.getsockname()[1]
            link = {
                "tcp": TcpLink("127.0.0.1", port),
                "visa": VisaLink(f"TCPIP0::127.0.0.1::{port}::SOCKET"),
                "socket_url": SerialLink(f"socket://127.0.0.1:{port}"),
            }[request.param]

            def far_end():
                peer = stack.enter_context(server.accept()[0])
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return peer.makefile("rb"), peer.sendall

        stack.callback(link.close)
        threading.Thread(target=serve, args=(far_end,), daemon=True).start()
        return port_on(link, RealClock())

    with ExitStack() as stack:
        yield start


def reply_to(words):
    return f"OK {VALUES[words[1]]}\n".encode()


@pytest.mark.parametrize("order", [1, -1], ids=["after the reply", "just before it"])
def test_a_line_beside_the_reply_is_not_taken_for_it(connect, order):
    extras = [EXTRA]

    def answer(words, send):
        send(b"".join([reply_to(words), *extras][::order]))
        extras.clear()

    dut = connect(answer)
    assert {name: dut.read(name) for name in VALUES} == VALUES
    assert not dut._disturbances


@pytest.mark.parametrize("wrong", [False, True])
def test_a_line_that_comes_after_the_port_stopped_listening(connect, wrong):
    """If the true reply was the late one, the reading was wrong, and the test must not stand."""
    returned, first = threading.Event(), [True]

    def answer(words, send):
        if first and first.pop():
            early, late = [reply_to(words), EXTRA][:: -1 if wrong else 1]
            send(early)
            returned.wait(30)
            send(late)
        else:
            send(reply_to(words))

    dut = connect(answer)
    assert dut.read("a") == (1 if wrong else 10)
    returned.set()
    link = dut.context.link
    link._unread += link.read_until(b"\n", 30)  # Wait until it has arrived.
    covered = dut._lines._answered.listened  # A starved PC makes the device look slow.
    for check in dut._final_checks:
        check()
    assert bool(dut._disturbances) == (wrong or not covered)
    assert dut.read("b") == 20
