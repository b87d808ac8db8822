"""Stands in for the native LJM library, underneath the real labjack-ljm wrapper.

Arguments arrive as the wrapper hands them to ctypes, and each function returns an error code.

An output argument is a `ctypes.byref`, whose target is read through the private attribute `_obj`.
The public way, `ctypes.cast`, loses the target's type and length. `Library` checks that `_obj`
works when it is constructed.
"""

import ctypes
import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, wraps
from typing import Any, Generic, ParamSpec, TypeVar

from hil.clock import Clock
from hil.errors import BenchError
from hil.sim.labjack.registers import ADDRESSES, ERRORS, REGISTERS
from hil.sim.labjack.wire import CLAIMED, Device, Frame, Refusal

#: Seconds that a command takes each way.
_TRIP = 0.55e-3
_CONFIGURATION = {
    "LJM_SEND_RECEIVE_TIMEOUT_MS": 2600.0,
    "LJM_OPEN_TCP_DEVICE_TIMEOUT_MS": 1000.0,
    "LJM_STREAM_RECEIVE_TIMEOUT_MS": 10_000.0,
    "LJM_STREAM_BUFFER_MAX_NUM_SECONDS": 20.0,
    "LJM_STREAM_TRANSFERS_PER_SECOND": 25.0,
    "LJM_STREAM_SCANS_RETURN": 1.0,
    "LJM_STREAM_AIN_BINARY": 0.0,
}
# The wrapper keeps its buffer sizes by handle for the whole process, so no two stand-ins may give
# out the same one, nor one that the native library would.
_handles = itertools.count(1_000_000)

Reached = TypeVar("Reached", bound=Device)
Arguments = ParamSpec("Arguments")


def _require_byref_target() -> None:
    target = ctypes.c_int32()
    if getattr(ctypes.byref(target), "_obj", None) is not target:
        raise BenchError(
            "the simulated LabJack needs the attribute `_obj` of ctypes.byref, which this Python "
            "lacks. Use CPython 3.11, or upgrade hil."
        )


def _returns_error_code(function: Callable[Arguments, None]) -> Callable[Arguments, int]:
    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> int:
        try:
            function(*args, **kwargs)
        except Refusal as refusal:
            return refusal.code
        return 0

    return call


@dataclass(slots=True)
class _Buffer:
    """The PC's end of a stream. Sizes are in bytes."""

    rate: float
    scan: int
    block: int
    blocking: bool
    timeout: float
    #: When the device was last asked for scans, and when it last had any.
    asked: float
    heard: float
    data: memoryview = field(default_factory=lambda: memoryview(b""))
    taken: int = 0
    error: int = 0
    #: The `data` argument of the last read, and the bytes that it points to.
    argument: Any = None
    target: Any = None


class Library(Generic[Reached]):
    """A stand-in for the native LJM library, with the functions that hil's driver calls."""

    #: While a whole block is buffered, a read asks the device for more only this often, in seconds.
    _stale = 0.0

    def __init__(self, device: Reached, clock: Clock, address: str | None = None) -> None:
        """With no `address`, the device answers to any."""
        _require_byref_target()
        self.device = device
        #: False makes a stream start with the warning that calibration is nominal.
        self.calibrated = True
        self._clock, self._address = clock, address
        self._now = clock.now
        self._configuration = dict(_CONFIGURATION)
        self._handle: int | None = None
        self._buffer: _Buffer | None = None

    def LJM_ErrorToString(self, code: Any, text: Any) -> None:
        """Write the name of an error code into `text`."""
        names = (name for name, number in ERRORS.items() if number == code.value)
        name = next(names, "Unrecognized error code").encode()
        # The wrapper passes a bytes object of its own making for the library to write into.
        ctypes.memmove(text, name, min(len(name), len(text) - 1))

    @_returns_error_code
    def LJM_WriteLibraryConfigS(self, name: bytes, value: Any) -> None:
        """Change a setting of the library."""
        if name.decode() not in self._configuration:
            raise Refusal(ERRORS["LJME_INVALID_CONFIG_NAME"])
        if name == b"LJM_STREAM_AIN_BINARY" and value.value:
            raise Refusal(ERRORS["LJME_NOT_IMPLEMENTED"])
        self._configuration[name.decode()] = value.value

    @_returns_error_code
    def LJM_OpenS(self, model: bytes, connection: bytes, identifier: bytes, handle: Any) -> None:
        """Open the device if its model and identifier match, and write its handle."""
        self._reach(identifier.decode())
        try:
            frames = [(ADDRESSES["PRODUCT_ID"], None), (ADDRESSES["SERIAL_NUMBER"], None)]
            product, serial = self.device.exchange(frames)
            known = ("ANY", f"{serial:.0f}", self._address or identifier.decode())
            if model.decode() in ("ANY", f"T{product:.0f}") and identifier.decode() in known:
                self._spend(8 * _TRIP)
                handle._obj.value = self._handle = self._handle or next(_handles)
                return
        except (OSError, Refusal) as error:
            if isinstance(error, Refusal) and error.code == CLAIMED:
                raise
        self._leave()
        self._spend(self._seconds("LJM_OPEN_TCP_DEVICE_TIMEOUT_MS"))
        raise Refusal(ERRORS["LJME_DEVICE_NOT_FOUND"])

    @_returns_error_code
    def LJM_Close(self, handle: int) -> None:
        """Stop any stream, and close the device."""
        self._require(handle)
        if self._buffer is not None:
            self.LJM_eStreamStop(handle)
        self._handle = None
        self._leave()

    @_returns_error_code
    def LJM_NamesToAddresses(self, count: Any, names: Any, addresses: Any, types: Any) -> None:
        """Look up the address and the type of each named register."""
        for index, name in enumerate(names._obj[: count.value]):
            addresses._obj[index], types._obj[index] = _register(name)

    @_returns_error_code
    def LJM_eReadName(self, handle: int, name: bytes, value: Any) -> None:
        """Read one register."""
        (value._obj.value,) = self._exchange(handle, [(_register(name)[0], None)])

    @_returns_error_code
    def LJM_eWriteName(self, handle: int, name: bytes, value: Any) -> None:
        """Write one register."""
        self._exchange(handle, [(_register(name)[0], value.value)])

    @_returns_error_code
    def LJM_eReadNames(self, handle: int, count: Any, names: Any, values: Any, where: Any) -> None:
        """Read several registers. On an error, `where` gets the address that caused it."""
        frames = [(_register(name)[0], None) for name in names[: count.value]]
        values._obj[:] = self._exchange(handle, frames, where)

    @_returns_error_code
    def LJM_eWriteNames(self, handle: int, count: Any, names: Any, values: Any, where: Any) -> None:
        """Write several registers. On an error, `where` gets the address that caused it."""
        addresses = [_register(name)[0] for name in names._obj[: count.value]]
        self._exchange(handle, list(zip(addresses, values._obj[:], strict=False)), where)

    @_returns_error_code
    def LJM_eStreamStart(self, handle: int, scans: Any, count: Any, listed: Any, rate: Any) -> None:
        """Start a stream, and write the actual scan rate back into `rate`."""
        self._require(handle)
        if scans.value < 1 or not 0 < count.value <= 128:
            raise Refusal(ERRORS["LJME_INVALID_PARAMETER"])
        if self._buffer is not None:
            self.LJM_eStreamStop(handle)
        entries = enumerate(listed._obj[: count.value])
        frames: list[Frame] = [
            (ADDRESSES["STREAM_SCANRATE_HZ"], rate._obj.value),
            (ADDRESSES["STREAM_NUM_ADDRESSES"], count.value),
            *((ADDRESSES[f"STREAM_SCANLIST_ADDRESS{place}"], entry) for place, entry in entries),
            (ADDRESSES["STREAM_ENABLE"], 1),
            (ADDRESSES["STREAM_SCANRATE_HZ"], None),
        ]
        (rate._obj.value,) = self._exchange(handle, frames)
        self._buffer = _Buffer(
            rate=rate._obj.value,
            scan=8 * count.value,
            block=8 * count.value * scans.value,
            blocking=self._configuration["LJM_STREAM_SCANS_RETURN"] == 1,
            timeout=self._seconds("LJM_STREAM_RECEIVE_TIMEOUT_MS") or float("inf"),
            asked=self._now(),
            heard=self._now(),
        )
        if not self.calibrated:
            raise Refusal(ERRORS["LJME_USING_DEFAULT_CALIBRATION"])

    def LJM_eStreamRead(self, handle: int, data: Any, device_backlog: Any, backlog: Any) -> int:
        """Copy the next block of scans into `data`, and wait for it if so configured."""
        # Called 50 times a simulated second, so the usual path is kept short.
        buffer = self._buffer
        if handle != self._handle:
            return ERRORS["LJME_DEVICE_NOT_OPEN"]
        if buffer is None:
            return ERRORS["LJME_STREAM_NOT_RUNNING"]
        end = buffer.taken + buffer.block
        if self._now() - buffer.asked > (0 if end > len(buffer.data) else self._stale):
            self._collect(buffer)
            end = buffer.taken + buffer.block
        while (left := len(buffer.data) - end) < 0:
            if buffer.error or not buffer.blocking:
                return buffer.error or ERRORS["LJME_NO_SCANS_RETURNED"]
            self._clock.block(-left / buffer.scan / buffer.rate + _TRIP)
            self._collect(buffer)
            end = buffer.taken + buffer.block
        if data is not buffer.argument:
            buffer.argument, buffer.target = data, memoryview(data._obj).cast("B")
        buffer.target[:] = buffer.data[buffer.taken : end]
        buffer.taken = end
        backlog._obj.value = left // buffer.scan
        return 0

    @_returns_error_code
    def LJM_eStreamStop(self, handle: int) -> None:
        """Stop the stream, and drop its unread scans."""
        self._require(handle)
        buffer, self._buffer = self._buffer, None
        try:
            self._exchange(handle, [(ADDRESSES["STREAM_ENABLE"], 0)])
        except Refusal as refusal:
            if buffer is None or refusal.code != ERRORS["STREAM_NOT_RUNNING"]:
                raise

    def _collect(self, buffer: _Buffer) -> None:
        """Catch up on what the real library's thread would have received by now."""
        if buffer.error:
            return
        now = self._now()
        held = (len(buffer.data) - buffer.taken) / buffer.scan / buffer.rate + now - buffer.asked
        buffer.asked = now
        try:
            if held > self._configuration["LJM_STREAM_BUFFER_MAX_NUM_SECONDS"]:
                raise Refusal(ERRORS["LJME_LJM_BUFFER_FULL"])
            # This error remains if an interrupt comes before the scans are stored, and loses them.
            buffer.error = ERRORS["LJME_TRANSACTION_ID_ERR"]
            try:
                scans = self.device.collect()
            except OSError:
                scans = b""
            if scans:
                unread = buffer.data[buffer.taken :]
                buffer.data = memoryview(b"".join((unread, scans)) if unread else scans)
                buffer.taken = 0
                buffer.heard = self._now()
            buffer.error = 0
            if now - buffer.heard > buffer.timeout:
                raise Refusal(ERRORS["LJME_NO_RESPONSE_BYTES_RECEIVED"])
        except Refusal as refusal:
            buffer.error, buffer.data, buffer.taken = refusal.code, memoryview(b""), 0
            with suppress(OSError, Refusal):
                self.device.exchange([(ADDRESSES["STREAM_ENABLE"], 0)])

    def _exchange(self, handle: int, frames: Sequence[Frame], where: Any = None) -> list[float]:
        self._require(handle)
        self._spend(_TRIP)
        try:
            return self.device.exchange(frames)
        except OSError:
            self._spend(self._seconds("LJM_SEND_RECEIVE_TIMEOUT_MS"))
            raise Refusal(ERRORS["LJME_RECONNECT_FAILED"]) from None
        except Refusal as refusal:
            if where is not None:
                where._obj.value = refusal.address
            raise
        finally:
            self._spend(_TRIP)

    def _seconds(self, setting: str) -> float:
        return self._configuration[setting] / 1000

    def _spend(self, seconds: float) -> None:
        """Let the time pass that the link would have taken."""
        self._clock.block(seconds)

    def _reach(self, identifier: str) -> None:
        """Make the link. A device in this process needs none."""

    def _leave(self) -> None:
        """Drop the link."""

    def _require(self, handle: int) -> None:
        if handle != self._handle:
            raise Refusal(ERRORS["LJME_DEVICE_NOT_OPEN"])


@cache
def _register(name: bytes) -> tuple[int, int]:
    if (register := REGISTERS.get(name.decode())) is None:
        raise Refusal(ERRORS["LJME_INVALID_NAME"])
    return register
