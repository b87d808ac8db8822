"""One open device, and every call into labjack-ljm: logged, and with its errors put in words."""

import io
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from ctypes import byref, c_double, c_int32
from functools import cache
from typing import Any, NamedTuple

from hil.errors import BenchError
from hil.instruments.instrument import Instrument
from hil.locking import FairLock

STREAM_IS_ACTIVE = 2605
NOT_STREAMING = (1225, 1303, 2620)
_NO_SCANS_RETURNED = 1309
_LINK = "Check its power, cable and address."
_FIXES = {
    203: "It is using nominal calibration, so its accuracy is unknown. Have it calibrated.",
    **dict.fromkeys((1224, 1226, 1227, 1233, 1239, 1263, 1264, 1279, 1280), _LINK),
    **dict.fromkeys((1298, 1302, 1306, 1314), _LINK),
    1230: "Another program has it open, and on USB it takes only one. Close that program.",
    1292: "The LJM library lacks its constants file. Run LabJack's installer again.",
    1301: "The stream went unread for 20 s. Inside a capture, wait only on the station's clock.",
    STREAM_IS_ACTIVE: "Another program is streaming from it. Close that program.",
    2608: "The scan rate is too high. Lower it.",
    2670: "The watchdog's time is too short for it. Lengthen it.",
    2942: "A scan outlasted its period. Lower the rate, or use the widest range.",
    2943: "Too many scans were lost to count. Lower the rate, or use a faster link.",
}
# The wrapper has one library for the whole process, and each station may have its own.
_library_lock = FairLock()
#: The threads that wait for their turn, such as a watchdog's feeder.
_waiting: set[int] = set()
#: The most seconds that one call of `read_stream` goes on reading.
_LONGEST_READ = 0.5


class Refused(Exception):
    """LJM returned an error code that the caller listed in `expect`."""


class _ReadInto(NamedTuple):
    """Where `LJM_eStreamRead` writes a block and the backlog, and the pointers that it takes."""

    block: memoryview
    backlog: c_int32
    data_pointer: object
    device_backlog_pointer: object
    backlog_pointer: object

    @classmethod
    def a_block_of(cls, samples: int) -> "_ReadInto":
        data, backlog = (c_double * samples)(), c_int32()
        return cls(memoryview(data), backlog, byref(data), byref(c_int32()), byref(backlog))


@cache
def wrapper() -> tuple[Any, object | None]:
    """Return the module labjack.ljm.ljm, and the native library that it found, if any.

    Private API: the module keeps its library in `_staticLib`, and has no public way to ask for it
    or to replace it with an emulator. So its version is pinned, and this checks for the attribute.

    Raises:
        BenchError: The installed labjack-ljm has no such attribute.
    """
    # With no library the import succeeds, and complains on stdout.
    with redirect_stdout(io.StringIO()):
        from labjack.ljm import ljm
    if not hasattr(ljm, "_staticLib"):
        raise BenchError(
            "this version of labjack-ljm does not work with hil. "
            "Run `pip install labjack-ljm==1.23.0`."
        )
    return ljm, ljm._staticLib


class Handle:
    """The connection to one device. Every LJM error becomes a BenchError with a fix."""

    def __init__(self, owner: Instrument, library: object | None) -> None:
        self.fault, self._log = owner.fault, owner.context.log
        self._now = owner.context.clock.now
        #: LJM ends every call by itself, so one that outlasts this many seconds has hung.
        self._patience = 2 * owner.options.timeout
        self._ljm, native = wrapper()
        self._library: Any = native if library is None else library
        self._number: int | None = None
        #: The scans in a block and the samples in a scan, of the stream that was last started.
        self._stream_shape = 0, 0
        self._read_into = _ReadInto.a_block_of(1)
        if self._library is None:
            raise self.fault(
                "LabJack's native LJM library is not installed, and pip does not bring it. Run "
                "the LJM installer from labjack.com/support. On Linux, LD_LIBRARY_PATH must "
                "include the folder of libLabJackM.so if that is not a standard one."
            )

    def open(self, model: str, connection: str, identifier: str) -> None:
        """Open the device. The arguments are those of LJM's `openS`."""
        with self._command(f"openS {model} {connection} {identifier}"):
            self._number = self._ljm.openS(model, connection, identifier)

    def close(self) -> None:
        """Close the device. Never raises."""
        if self._number is not None:
            with suppress(BenchError), self._command("close"):
                number, self._number = self._number, None
                self._ljm.close(number)

    def configure(self, **settings: float) -> None:
        """Change settings of the library, which every device in the process shares."""
        with self._command(f"writeLibraryConfigS {_pairs(settings)}"):
            for name, value in settings.items():
                self._ljm.writeLibraryConfigS(name, value)

    def write(self, values: Mapping[str, float], expect: Collection[int] = ()) -> None:
        """Write registers by name. An error code in `expect` raises Refused."""
        with self._command(f"eWriteNames {_pairs(values)}", expect):
            self._ljm.eWriteNames(self._open, len(values), list(values), list(values.values()))

    def read(self, *names: str, logged: bool = True) -> list[float]:
        """Read registers by name."""
        with (self._command if logged else self._calling)(f"eReadNames {' '.join(names)}"):
            values: list[float] = self._ljm.eReadNames(self._open, len(names), names)
        if logged:
            self._log("<", " ".join(f"{value:.10g}" for value in values))
        return values

    def start_stream(
        self, names: list[str], rate: float, block: int, expect: Collection[int] = ()
    ) -> float:
        """Start a stream of `block` scans a read, and return the actual scan rate in Hz."""
        what = f"eStreamStart {' '.join(names)} at {rate:.8g} Hz, {block} scans a read"
        with self._command(what, expect):
            addresses, _ = self._ljm.namesToAddresses(len(names), names)
            if -1 in addresses:
                raise self._ljm.LJMError(self._ljm.errorcodes.INVALID_NAME)
            self._stream_shape = 0, 0  # If the start fails, nobody knows which stream runs.
            actual: float = self._ljm.eStreamStart(self._open, block, len(names), addresses, rate)
            # LJM writes a whole block, and would overrun a smaller array.
            self._read_into = _ReadInto.a_block_of(block * len(names))
            self._stream_shape = block, len(names)
        self._log("<", f"{actual:.8g} Hz")
        return actual

    def read_stream(self, block: int, inputs: int) -> tuple[bytearray, int]:
        """Read the whole blocks that have arrived.

        On a busy PC scans can arrive faster than they are read. So it reads no more than was
        waiting at the start, and stops early after half a second or for another thread.

        It calls the C function `LJM_eStreamRead` with the arguments that the wrapper gives it. The
        wrapper's own function makes a Python float of each sample, which is many times slower.

        Args:
            block: The scans in one read, as given to `start_stream`.
            inputs: The samples in one scan.

        Returns:
            The blocks as doubles, and the number of scans that are still waiting.
        """
        blocks, waiting = bytearray(), block
        with self._calling("eStreamRead"):
            if (block, inputs) != self._stream_shape:
                raise self.fault("the stream was stopped while a capture was using it.")
            read, now, handle = self._library.LJM_eStreamRead, self._now, self._open
            view, backlog, data, on_device, on_pc = self._read_into
            end = now() + _LONGEST_READ
            if not (error := read(handle, data, on_device, on_pc)):
                blocks += view
                for _ in range(backlog.value // block):
                    if _waiting or now() > end or (error := read(handle, data, on_device, on_pc)):
                        break
                    blocks += view
                waiting = backlog.value
            if error not in (0, _NO_SCANS_RETURNED):
                raise self._ljm.LJMError(error)
        return blocks, waiting

    def stop_stream(self) -> None:
        """Stop the stream, if one is running."""
        with suppress(Refused), self._command("eStreamStop", NOT_STREAMING):
            self._ljm.eStreamStop(self._open)

    @property
    def _open(self) -> int:
        if self._number is None:
            raise self.fault("the connection was closed.")
        return self._number

    def _command(self, what: str, expect: Collection[int] = ()) -> Any:
        self._log(">", what)
        return self._calling(what, expect)

    @contextmanager
    def _calling(self, what: str, expect: Collection[int] = ()) -> Iterator[None]:
        thread, taken = threading.get_ident(), False
        try:
            _waiting.add(thread)
            taken = _library_lock.acquire(self.fault, self._patience, take_over=True)
            _waiting.discard(thread)
            self._ljm._staticLib = self._library  # Private API: see `wrapper`.
            yield
        except self._ljm.LJMError as error:
            if error.errorCode in expect:
                raise Refused from None
            # Warnings too: the wrapper raises on them, and so drops the call's result.
            cause = f"{what} failed: {str(error).rstrip('. ')}."
            raise self.fault(f"{cause} {_FIXES.get(error.errorCode, '')}".rstrip()) from None
        finally:
            _waiting.discard(thread)
            if taken:
                _library_lock.release()


def _pairs(values: Mapping[str, float]) -> str:
    return " ".join(f"{name}={value:.8g}" for name, value in values.items())
