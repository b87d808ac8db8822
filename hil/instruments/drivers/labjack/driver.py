"""The T-series driver. Register names are those of LabJack's Modbus map."""

import math
import re
from collections.abc import Sequence
from ipaddress import IPv4Address
from typing import Any, ClassVar

from pydantic import field_validator

from hil.files import Seconds
from hil.instruments.daq.model import STIFF_SOURCE
from hil.instruments.daq.role import Daq
from hil.instruments.daq.wiring import Signal
from hil.instruments.drivers.labjack.handle import Handle
from hil.instruments.drivers.labjack.models import T4, T7, T8, TSeries
from hil.instruments.drivers.labjack.stream import BLOCK, SLOW_BLOCK, LabJackStream
from hil.instruments.drivers.labjack.watchdog import ENABLE, Feeder, arm, disarm
from hil.instruments.instrument import Identity, InstrumentContext, Options
from hil.units import show

#: A DAC reads back as the nearest level that it can make, and it cannot quite reach its rails.
_DAC_SLACK = 0.05


def _connection(address: str) -> str:
    """Return "USB" or "ETHERNET" for an address. A name is never searched for on the network."""
    host, colon, port = address.partition(":")
    try:
        ip = IPv4Address(host)
    except ValueError:
        # To LJM, ANY and 0 mean the first device found, and -2 a demonstration without one.
        vague = re.fullmatch(r"(?i)any|ljm_.*|0+|0x0+", address)
        if not vague and re.fullmatch(r"\w([\w -]{0,47}\w)?", address, re.ASCII):
            return "USB"
    else:
        single = not (ip.is_unspecified or ip.is_multicast or ip.is_reserved)
        if single and (not colon or (port.isascii() and port.isdigit() and 0 < int(port) < 2**16)):
            return "ETHERNET"
    raise ValueError(
        f"'{address}' does not name one device. Write its serial number or device name for USB, "
        "or its IPv4 address for Ethernet."
    )


class LabJackOptions(Options):
    """The station keys of a LabJack."""

    #: After so long with no word from the PC, the device makes its outputs safe by itself.
    watchdog: Seconds | None = None

    @field_validator("watchdog")
    @classmethod
    def _whole_seconds(cls, seconds: float | None) -> float | None:
        if seconds is not None and not (2 <= seconds <= 86_400 and seconds % 1 == 0):
            raise ValueError(
                'the watchdog takes whole seconds from 2 s to 24 h. Write it like "10 s", or '
                "leave it out for none."
            )
        return seconds

    @field_validator("address")
    @classmethod
    def _names_one_device(cls, address: str) -> str:
        _connection(address)
        return address


class LabJack(Daq):
    """The driver that the T-series models share."""

    model: ClassVar[TSeries]
    options_table = LabJackOptions
    options: LabJackOptions

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        self._opened: Handle | None = None
        self._stream: LabJackStream | None = None
        self._feeder: Feeder | None = None

    def connect(self) -> Identity:
        self.close()
        handle = Handle(self, self.library)
        address, milliseconds = self.options.address, max(1, round(self.options.timeout * 1000))
        handle.configure(
            LJM_SEND_RECEIVE_TIMEOUT_MS=milliseconds, LJM_OPEN_TCP_DEVICE_TIMEOUT_MS=milliseconds
        )
        kind = "ANY" if self.options.accept_unknown_identity else self.model.name
        handle.open(kind, _connection(address), address)
        try:
            product, serial, firmware, armed = handle.read(
                "PRODUCT_ID", "SERIAL_NUMBER", "FIRMWARE_VERSION", ENABLE
            )
            if product != self.model.product_id:
                self.unknown_identity(
                    f"{address} has PRODUCT_ID {product:g}, so it is not a {self.model.name}"
                )
            if seconds := self.options.watchdog:
                arm(handle, self.model, self.outputs, seconds)
                self._feeder = Feeder(handle, seconds, self.context.clock, self.library)
            elif armed:
                # Unfed, it would move outputs in the middle of any long wait.
                self.context.log("!", "disarming a watchdog that the station does not ask for")
                disarm(handle)
        except BaseException:
            handle.close()
            raise
        self._opened = handle
        return Identity("LabJack", f"T{product:g}", f"{serial:.0f}", f"{firmware:.4f}")

    def confirm(self) -> None:
        self._confirm_after_sampling()
        super().confirm()

    def _confirm_after_sampling(self) -> None:
        # An output that has changed stays so, and is found before its next setting.
        if self._feeder is not None:
            self._feeder.confirm()

    def _read_output_levels(self, channels: Sequence[str]) -> dict[str, float]:
        dacs = [channel for channel in channels if channel in self.model.dacs]
        state, direction, *volts = self._handle.read("DIO_STATE", "DIO_DIRECTION", *dacs)
        levels = dict(zip(dacs, volts, strict=True))
        for channel in channels:
            if (line := self.model.lines.get(channel)) is not None:
                driven = int(direction) >> line & 1
                levels[channel] = int(state) >> line & 1 if driven else math.nan
        return levels

    def make_safe(self) -> None:
        super().make_safe()
        if self._feeder is not None:
            self._feeder.forget()

    def close(self) -> None:
        # The watchdog stays armed: it can only set the safe state, and disarming wears the flash.
        feeder, self._feeder = self._feeder, None
        if feeder is not None:
            feeder.stop()
        handle, self._opened, self._stream = self._opened, None, None
        if handle is not None:
            handle.close()  # This stops its stream too.

    @property
    def _handle(self) -> Handle:
        if self._opened is None:
            raise self.fault("not connected.")
        return self._opened

    def _set_volts(self, channel: str, volts: float) -> float:
        self._handle.write({channel: volts})
        (found,) = self._handle.read(channel)
        if volts - _DAC_SLACK > found >= self.model.dac_sure_top:
            self._report_dac_top(channel, volts, found)
        elif not abs(found - volts) <= _DAC_SLACK:
            raise self.fault(
                f"{channel} reads back {show(found, 'V')} after being set to {show(volts, 'V')}. "
                "Check that no other program or Lua script drives it."
            )
        return found

    def _report_dac_top(self, channel: str, volts: float, top: float) -> None:
        """Report a DAC that cannot reach its setting: a warning if safe, else an error."""
        name, wire = next(pair for pair in self.outputs.items() if pair[1].channel == channel)
        cause = (
            f"this unit's {channel} ends at {show(top, 'V', 3)}, so {name} reaches "
            f"{show(wire.value_at(top), wire.unit, 3)} and not "
            f"{show(wire.value_at(volts), wire.unit, 3)}. Wire and scale outputs.{name} to need "
            f"no more than {show(self.model.dac_sure_top, 'V')}."
        )
        if volts != self.model.dac_level(wire, wire.safe):
            raise self.fault(cause)
        self.warn(cause)

    def _set_line(self, channel: str, high: bool) -> None:
        self._handle.write({channel: int(high)})
        # Reading the line by its own name would make it an input, and release its relay.
        state, direction = self._handle.read("DIO_STATE", "DIO_DIRECTION")
        bit = 1 << self.model.lines[channel]
        if not int(direction) & bit or bool(int(state) & bit) != high:
            raise self.fault(
                f"{channel} did not go {'high' if high else 'low'}. "
                "Check its terminal for a short or too heavy a load."
            )

    def _start_stream(self, signals: Sequence[Signal], rate: float) -> LabJackStream:
        return self._stream_in_blocks(signals, rate, BLOCK)

    def _start_slow_stream(self, signals: Sequence[Signal], rate: float) -> LabJackStream:
        return self._stream_in_blocks(signals, rate, SLOW_BLOCK)

    def _stream_in_blocks(
        self, signals: Sequence[Signal], rate: float, block: float
    ) -> LabJackStream:
        clock, timeout = self.context.clock, self.options.timeout
        self._stream = LabJackStream(self._handle, self.model, signals, rate, clock, timeout, block)
        if len(signals) > 1 and self.model.settling_per_ohm and not self.model.settling(signals):
            self._warn_of_unknown_sources(signals, len(signals) / self._stream.interval)
        return self._stream

    def _warn_of_unknown_sources(self, signals: Sequence[Signal], sample_rate: float) -> None:
        if sample_rate > self.model.hurried_rate * (1 + 1e-6):
            for name, wire in self.signals.items():
                if wire in signals and wire.impedance is None:
                    self.warn(
                        f"{name} was scanned so fast that a source above {show(STIFF_SOURCE, 'Ω')} "
                        f"would read wrong. Set signals.{name}.impedance."
                    )

    def _stop_any_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.stop()
        if self._handle.read("STREAM_ENABLE") != [0]:
            self._handle.stop_stream()
            if self._handle.read("STREAM_ENABLE") != [0]:
                raise self.fault("it goes on streaming after eStreamStop. Cycle its power.")


class LabJackT4(LabJack):
    """The driver of a LabJack T4."""

    model = T4
    emulator = "hil.sim.labjack:T4Emulator"


class LabJackT7(LabJack):
    """The driver of a LabJack T7."""

    model = T7
    emulator = "hil.sim.labjack:T7Emulator"


class LabJackT8(LabJack):
    """The driver of a LabJack T8."""

    model = T8
    emulator = "hil.sim.labjack:T8Emulator"
