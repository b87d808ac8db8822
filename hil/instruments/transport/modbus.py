"""Holding registers over Modbus. pymodbus makes and reads the frames, and a Link moves them."""

from collections.abc import Callable, Sequence
from typing import Any

from hil.instruments.instrument import Instrument, Link
from hil.instruments.transport.port import Garbled, Port

#: Fewer bytes than this are noise on the line, and cannot be an RTU reply.
_SHORTEST_FRAME = 5
_EXCEPTIONS = {
    1: "illegal function",
    2: "no such register",
    3: "illegal value",
    4: "device failure, or a module that is not fitted",
    6: "busy",
}


class Modbus(Port):
    """Holding registers over Modbus TCP. A transaction number ties each reply to its request.

    Args:
        instrument: The driver. It gives the address, the timeout and the wire log.
        link: The link to use.
        unit_id: The Modbus unit number.
    """

    def __init__(self, instrument: Instrument, link: Link, unit_id: int) -> None:
        from pymodbus.framer import FramerSocket
        from pymodbus.pdu import DecodePDU, register_message

        super().__init__(instrument, link)
        self._messages = register_message
        self._framer: Any = FramerSocket(DecodePDU(is_server=False))
        self._unit_id = unit_id
        self._transaction = 0

    def read(self, register: int, count: int = 1) -> list[int]:
        """Return `count` 16-bit words, starting at the address `register`.

        Raises:
            BenchError: The link failed, or the instrument refused.
        """
        request = self._messages.ReadHoldingRegistersRequest(address=register, count=count)
        reply = self._transact(
            f"read {count} from register {register}",
            request,
            lambda reply: len(reply.registers) == count,
        )
        return list(reply.registers)

    def write(self, register: int, words: Sequence[int]) -> None:
        """Write 16-bit `words`, starting at the address `register`.

        Raises:
            BenchError: The link failed, or the instrument refused.
        """
        request = self._messages.WriteMultipleRegistersRequest(address=register, registers=words)
        self._transact(
            f"write {list(words)} to register {register}",
            request,
            lambda reply: (reply.address, reply.count) == (register, len(words)),
        )

    def _transact(self, what: str, request: Any, fits: Callable[[Any], bool]) -> Any:
        from pymodbus.exceptions import ModbusException

        def talk() -> Any:
            self._transaction = self._next_transaction()
            request.dev_id, request.transaction_id = self._unit_id, self._transaction
            self._send(what, request)
            frame = self._read_frame()
            self._log("<", frame.hex(" "))
            _, unit_id, transaction, body = self._framer.decode(frame)
            try:
                reply = self._framer.decoder.decode(body)
            except ModbusException:
                raise Garbled(f"a malformed frame ({frame.hex(' ')})") from None
            ours = (unit_id, transaction) == (self._unit_id, self._transaction)
            ours = ours and reply.function_code & 0x7F == request.function_code
            if not ours or not (reply.isError() or fits(reply)):
                raise Garbled(f"the reply to something else ({frame.hex(' ')})")
            return reply

        reply = self._exchange(what, talk)
        if reply.isError():
            code = reply.exception_code
            raise self._instrument.fault(
                f"{self._address} refused to {what}: Modbus exception {code} "
                f"({_EXCEPTIONS.get(code, 'see its manual')}). Check the register and the data map."
            )
        return reply

    def _next_transaction(self) -> int:
        return int(self._framer.next_transaction_id(self._transaction))

    def _send(self, what: str, request: Any) -> None:
        if unread := self._read_waiting():
            self._discard(unread)
        frame = self._framer.buildFrame(request)
        self._log(">", f"{frame.hex(' ')} ({what})")
        self._transmit(frame)

    def _discard(self, unread: bytes) -> None:
        self._note_discarded(unread)

    def _read_frame(self) -> bytes:
        head = self._link.read_exactly(6, self._timeout)
        length = int.from_bytes(head[4:])
        if head[2:4] != b"\0\0" or not 3 <= length <= 254:
            raise Garbled(f"{head!r}, which is not Modbus TCP")
        return head + self._link.read_exactly(length, self._timeout)


class ModbusRtu(Modbus):
    """Holding registers over Modbus RTU, on a serial line.

    Nothing in an RTU reply says which request it answers. So each time the port opens, it reads two
    registers at `landmark`, and discards all input before that reply. Every other read must be of
    one register, so that the two cannot be confused.

    Args:
        instrument: The driver. It gives the address, the timeout and the wire log.
        link: The link to use.
        unit_id: The Modbus unit number.
        baud_rate: The line's speed, in bits a second.
        landmark: The address of two registers that are harmless to read.
    """

    def __init__(
        self, instrument: Instrument, link: Link, unit_id: int, baud_rate: int, landmark: int
    ) -> None:
        from pymodbus.framer import FramerRTU

        super().__init__(instrument, link, unit_id)
        self._framer = FramerRTU(self._framer.decoder)
        self._landmark = landmark
        self._has_answered = False
        #: Frames are told apart by a silence of 3.5 characters.
        self._gap = max(3.5 * 11 / baud_rate, 1.75e-3)

    def _open(self) -> None:
        super()._open()
        self._has_answered = False
        what = f"read 2 from register {self._landmark}"
        self._exchange(what, lambda: self._resynchronise(what))

    def _resynchronise(self, what: str) -> None:
        request = self._messages.ReadHoldingRegistersRequest(
            address=self._landmark, count=2, dev_id=self._unit_id
        )
        self._send(what, request)
        clock = self._instrument.context.clock
        end = clock.now() + 2 * self._timeout
        # The reply, or a refusal, by how it starts and how long it is.
        shapes = (bytes((self._unit_id, 3, 4)), 9), (bytes((self._unit_id, 0x83)), 5)
        heard = b""
        while not any(
            heard[-n:].startswith(head) and self._has_good_crc(heard[-n:]) for head, n in shapes
        ):
            if clock.now() > end or len(heard) > 4096:
                raise Garbled(f"a stream that does not stop ({heard[:16].hex(' ')})")
            heard += self._link.read_exactly(1, self._timeout)
        self._log("<", f"{heard.hex(' ')} (discarded)")

    def _next_transaction(self) -> int:
        return 0

    def _send(self, what: str, request: Any) -> None:
        self._instrument.context.clock.block(self._gap)
        super()._send(what, request)

    def _read_frame(self) -> bytes:
        frame = self._link.read_exactly(3, self._timeout)
        if frame[0] != self._unit_id or frame[1] & 0x7F not in (3, 16):
            raise Garbled(f"{frame.hex(' ')}, which is not this unit's Modbus RTU")
        rest = {3: frame[2] + 2, 16: 5}.get(frame[1], 2)
        frame += self._link.read_exactly(rest, self._timeout)
        if not self._has_good_crc(frame):
            raise Garbled(f"a frame with a bad CRC ({frame.hex(' ')})")
        if len(more := self._read_waiting()) >= _SHORTEST_FRAME and more != frame:
            raise Garbled(f"two frames ({(frame + more)[:32].hex(' ')})")
        self._has_answered = True
        return frame

    def _discard(self, unread: bytes) -> None:
        super()._discard(unread)
        if len(unread) >= _SHORTEST_FRAME and self._has_answered and not self._in_process:
            self._doubt_earlier_replies(unread)

    def _has_good_crc(self, frame: bytes) -> bool:
        return len(frame) > 4 and self._framer.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))
