"""The emulated device's end of a socket."""

from array import array

from hil.sim.emulator import Answer, Emulator
from hil.sim.labjack.device import EmulatedLabJack
from hil.sim.labjack.registers import ERRORS
from hil.sim.labjack.wire import CLAIMED, COLLECT, EXCHANGE, FRAME, REPLY, REQUEST, Refusal
from hil.sim.rig import Rig


class LabJackPort(Emulator):
    """An emulated LabJack on a socket.

    As on a real one, the stream and the outputs stay on when the connection ends.
    """

    wire = "tcp"
    #: Like a device on USB, it takes one process, and gives any other LJM's error for that.
    one_client = True
    busy_reply = REPLY.pack(CLAIMED, -1, 0)

    def __init__(self, rig: Rig, name: str, device: EmulatedLabJack) -> None:
        super().__init__(rig, name)
        self.device = device

    def receive(self, data: bytes) -> Answer:
        self.pending += data
        replies = []
        while len(self.pending) >= REQUEST.size:
            kind, count = REQUEST.unpack_from(self.pending)
            if kind not in (EXCHANGE, COLLECT):
                self.pending = b""
                replies.append(REPLY.pack(ERRORS["LJME_PROTOCOL_ID_ERR"], -1, 0))
                break
            end = REQUEST.size + count * FRAME.size
            if len(self.pending) < end:
                break
            body, self.pending = self.pending[REQUEST.size : end], self.pending[end:]
            replies.append(self._answer(kind, body))
        return Answer(b"".join(replies))

    def _answer(self, kind: bytes, body: bytes) -> bytes:
        frames = [(at, value if write else None) for at, write, value in FRAME.iter_unpack(body)]
        try:
            if kind == COLLECT:
                data = self.device.collect()
            else:
                data = array("d", self.device.exchange(frames)).tobytes()
        except Refusal as refusal:
            return REPLY.pack(refusal.code, refusal.address, 0)
        except OSError:
            return b""
        return REPLY.pack(0, -1, len(data)) + data
