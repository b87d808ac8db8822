"""One emulator behind its endpoint. It does one command at a time, whoever sent it."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from hil.sim.emulator import Emulator
from hil.sim.serve.endpoints import Channel, PtyEndpoint, TcpEndpoint, take
from hil.sim.serve.faults import ON_REPLY, Fault, Faults, pieces, spell, spoil, turns_off

#: With more commands or replies than this waiting, a client has to wait too.
_BACKLOG = 4096


@dataclass(eq=False)
class _Client:
    channel: Channel
    #: Its incomplete command, which becomes the emulator's `pending` during each exchange.
    pending: bytes = b""
    replies: deque[tuple[float, bytes]] = field(default_factory=deque)
    #: Whether it has sent its last byte. What it sent is still done, and answered.
    ended: bool = False
    #: How many of its commands are queued. Hanging up counts as one.
    queued: int = 0
    #: Whether it has stopped taking its replies for now.
    full: bool = False


class InstrumentServer:
    """The server of one emulator: its clients, its queue of commands and its faults."""

    def __init__(
        self,
        emulator: Emulator,
        endpoint: TcpEndpoint | PtyEndpoint,
        note: Callable[[Fault, str], None],
    ) -> None:
        """`note` is told of each fault as it strikes, and of the command."""
        self.emulator, self.endpoint, self._note = emulator, endpoint, note
        self.faults = Faults()
        self.plugged = False
        self.commands = 0
        self._timeline = emulator.rig.timeline
        self._replug = self._timeline.timer(self.plug)
        self._clients: list[_Client] = []
        #: Callers that were told that it is busy. Closing on them could destroy that reply.
        self._refused: list[Channel] = []
        #: None stands for hanging up.
        self._queue: deque[tuple[_Client, bytes | None]] = deque()
        self._free_at = 0.0
        emulator.send_unasked = self._send_unasked
        emulator.on_presence = lambda: self.plug() if emulator.present else self._unplug()
        self.plug()

    @property
    def connections(self) -> int:
        """The number of connected clients."""
        return sum(not client.ended for client in self._clients)

    def plug(self) -> None:
        """Plug the cable in, if it is out."""
        self._replug.stop()
        if not self.plugged and self.emulator.present:
            self.plugged = True
            if line := self.endpoint.plug():
                self._clients.append(_Client(line))

    def fix(self) -> None:
        """Remove every fault, and plug the cable in."""
        self.faults.clear()
        self.plug()

    def close(self) -> None:
        """Close every connection and the endpoint."""
        for client in tuple(self._clients):
            self._drop(client)
        for channel in self._refused:
            channel.close()
        self.endpoint.close()

    def readers(self) -> list[int]:
        """Return the file descriptors to watch for input."""
        heard = [client.channel.fileno() for client in self._clients if self._should_read(client)]
        heard += [channel.fileno() for channel in self._refused]
        return heard + ([self.endpoint.listener.fileno()] if self.endpoint.listener else [])

    def writers(self) -> list[int]:
        """Return the file descriptors that have a reply waiting for room."""
        return [client.channel.fileno() for client in self._clients if client.full]

    def due(self) -> float:
        """Return the time on the timeline at which the next command or reply is due."""
        times = [each.replies[0][0] for each in self._clients if each.replies and not each.full]
        return min([*times, self._free_at if self._queue else math.inf])

    def listen(self) -> None:
        """Queue the commands that have arrived, and accept a new client."""
        self._read()
        if channel := self.endpoint.accept():
            self._read()  # A client that has just left must not block the next one.
            if self.connections and self._takes_one_client:
                self._refuse(channel)
            else:
                self._clients.append(_Client(channel))

    def work(self) -> None:
        """Carry out the next command if the instrument is free, and send any reply that is due."""
        self._strike_unasked("")
        if self._queue and self._free_at <= self._timeline.now:
            client, piece = self._queue.popleft()
            client.queued -= 1
            if piece is None:
                self._hang_up(client)
            else:
                self._exchange(client, piece)
        for client in tuple(self._clients):
            self._flush(client)

    @property
    def _takes_one_client(self) -> bool:
        """Whether it refuses a second client. A serial port does, even when served on a socket."""
        serial = "serial" in getattr(self.emulator, "wire", "")
        return serial or getattr(self.emulator, "one_client", False)

    def _refuse(self, channel: Channel) -> None:
        if reply := getattr(self.emulator, "busy_reply", b""):
            with suppress(OSError):
                channel.send(reply)
            self._refused.append(channel)
        else:
            channel.close()

    def _should_read(self, client: _Client) -> bool:
        return not client.ended and client.queued + len(client.replies) < _BACKLOG

    def _read(self) -> None:
        for channel in [each for each in self._refused if take(each) is None]:
            self._refused.remove(channel)
            channel.close()
        for client in filter(self._should_read, self._clients):
            data = take(client.channel)
            client.ended = data is None
            for piece in [None] if data is None else pieces(data):
                self._queue.append((client, piece))
                client.queued += 1

    def _exchange(self, client: _Client, piece: bytes) -> None:
        end = b"\n" if getattr(self.emulator, "unterminated", False) else b""
        if command := spell(client.pending + piece + end):
            self.commands += 1
            self.faults.hear(command)
            self._strike_unasked(command)
            if not self.plugged:
                return
            if self._strike(command, "close"):
                self._drop(client)
                return
            if self._strike(command, "silence", *(["ignore_off"] if turns_off(command) else [])):
                client.pending = b""
                return
        self.emulator.pending = client.pending
        reply, delay = self.emulator.receive(piece)
        client.pending, self.emulator.pending = self.emulator.pending, b""
        self._free_at = due = self._timeline.now + delay
        if reply:
            if fault := self._strike(command, *ON_REPLY):
                reply, due = spoil(reply, fault.kind), due + (fault.seconds or 0.0)
            client.replies.append((due, reply))

    def _send_unasked(self, data: bytes) -> None:
        """Send bytes to every client. One that does not read loses them, as on a real port."""
        if self._strike("", "silence"):
            return
        due = self._timeline.now
        if fault := self._strike("", *ON_REPLY):
            data, due = spoil(data, fault.kind), due + (fault.seconds or 0.0)
        for client in self._clients:
            if not client.ended and len(client.replies) < _BACKLOG // 2:
                client.replies.append((due, data))

    def _strike(self, command: str, *kinds: str) -> Fault | None:
        if fault := self.faults.strike(*kinds):
            self._note(fault, command)
        return fault

    def _strike_unasked(self, command: str) -> None:
        """Apply the faults that act without a command: an unplugged cable, and lost scans."""
        if not self.faults.begun:
            return
        if fault := self._strike(command, "unplug"):
            self._unplug()
            if fault.seconds:
                self._replug.start(fault.seconds)
        daq = getattr(self.emulator, "device", None)
        if daq and getattr(daq, "streaming", False):
            while fault := self._strike(command, "lose_scans"):
                daq.lose_scans(fault.seconds)

    def _unplug(self) -> None:
        for client in tuple(self._clients):
            self._drop(client)
        self.endpoint.unplug()
        self.plugged = False

    def _flush(self, client: _Client) -> None:
        client.full = False
        while client.replies and client.replies[0][0] <= self._timeline.now:
            due, reply = client.replies.popleft()
            try:
                sent = client.channel.send(reply)
            except BlockingIOError:
                sent = 0
            except OSError:
                continue  # It has gone, which reading will show.
            if sent < len(reply):
                client.replies.appendleft((due, reply[sent:]))
                client.full = True
                return
        if client.ended and not (client.queued or client.replies):
            self._clients.remove(client)
            client.channel.close()

    def _hang_up(self, client: _Client) -> None:
        client.pending = b""
        self.emulator.hang_up()

    def _drop(self, client: _Client) -> None:
        if client.queued or not client.ended:
            self._hang_up(client)
        self._queue = deque(entry for entry in self._queue if entry[0] is not client)
        self._clients.remove(client)
        client.channel.close()
