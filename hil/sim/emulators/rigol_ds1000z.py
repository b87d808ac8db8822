"""Rigol DS1054Z oscilloscope."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hil.sim.emulators.acquisition import Acquisition, Codes, Edge, FrontEnd
from hil.sim.emulators.scpi import Kind, ScpiEmulator
from hil.sim.emulators.scpi_syntax import Choice, Number, Refusal, Switch
from hil.sim.net import Net

_CHANNELS = (1, 2, 3, 4)
_SOURCES = [f"CHANnel{n}" for n in _CHANNELS]
_STEPS = [float(f"{m}e{e}") for e in range(-9, 8) for m in (1, 2, 5)]
#: Above 10 MSa/s it has only the rates that divide its clock.
_RATES = [*(rate for rate in _STEPS if rate <= 1e7), 25e6, 50e6, 125e6, 250e6, 500e6, 1e9]
#: The most points in one reply, for each format.
_MOST_POINTS = {"BYTE": 250_000, "WORD": 125_000, "ASC": 15_625}
#: The seconds for which it still says STOP after `:SING`, and has no record after it has stopped.
_ARMING, _COPYING = 0.08, 0.06
_BYTES_A_SECOND = 1.7e6
#: The codes in a division. In the memory they are not the screen's 25.
_CODES, _MIDDLE = 24.2, 127
_PREAMBLE = ("XINCrement", "XORigin", "XREFerence", "YINCrement", "YORigin", "YREFerence")


def _real(low: float, high: float, default: float) -> Number:
    return Number(low, high, default, ".6e")


class _Record(NamedTuple):
    """An acquisition, and the settings with which it began."""

    acquisition: Acquisition
    state: dict[str, Any]
    rate: float
    depth: int
    lead: int


class RigolDs1000z(ScpiEmulator):
    """An emulated Rigol DS1054Z. A channel that serves no signal reads the net "NAME.CH1"."""

    identity = "RIGOL TECHNOLOGIES,DS1054Z,SIMULATED,00.04.04.SP4"
    query_time = 2e-3
    command_time = 10e-3
    highest_suffix = 4

    def define(self) -> None:
        self._timeline, self._random = self.rig.timeline, self.rig.random(self.name)
        self._clock_error = self._random.uniform(-25e-6, 25e-6)
        #: For each channel, the errors of its gain, offset and probe, as shares of their limits.
        self._errors = {n: self._random.uniform(-0.9, 0.9, 3).tolist() for n in _CHANNELS}
        self._record: _Record | None = None
        self._watched: set[Net] = set()
        #: "RUN", "SINGLE" or "STOP", and since when.
        self._mode, self._since = "RUN", 0.0
        self._define_channels()
        self._define_trigger()
        self.setting(":TIMebase:MODE", "axes", Choice("MAIN", "XY", "ROLL"))
        self.setting(":TIMebase[:MAIN]:SCALe", "timebase", _real(5e-9, 50, 1e-6), self._timebase)
        self.setting(":TIMebase[:MAIN]:OFFSet", "delay", _real(-1e3, 1e3, 0), self._delay)
        self.setting(":TIMebase:DELay:ENABle", "zoom", Switch())
        self.setting(":TIMebase:DELay:SCALe", "zoom.scale", _real(5e-9, 50, 5e-7))
        self.setting(":TIMebase:DELay:OFFSet", "zoom.offset", _real(-1e3, 1e3, 0))
        self.setting(":MATH:DISPlay", "math", Switch())
        self.setting(":ACQuire:TYPE", "type", Choice("NORMal", "AVERages", "PEAK", "HRESolution"))
        self.defaults["memory"] = 0  # For one channel. Zero is AUTO.
        self.command(":ACQuire:MDEPth", self._set_depth, 1)
        self.command(":ACQuire:MDEPth?", lambda: str(self._depth() or "AUTO"))
        self.command(":ACQuire:SRATe?", lambda: f"{self._rate():.6e}")
        self.command(":RUN", self._run)
        self.command(":STOP", self._stop)
        self.command(":SINGle", self._single)
        self.command(":TFORce", self._force)
        self.command(":CLEar", self._forget)
        self.setting(":WAVeform:SOURce", "source", Choice(*_SOURCES))
        self.setting(":WAVeform:MODE", "part", Choice("NORMal", "MAXimum", "RAW"))
        self.setting(":WAVeform:FORMat", "format", Choice("BYTE", "WORD", "ASCii"))
        self.setting(":WAVeform:STARt", "first", Number(1, 24e6, 1, ".0f"))
        self.setting(":WAVeform:STOP", "last", Number(1, 24e6, 1200, ".0f"))
        self.command(":WAVeform:DATA?", self._data)
        self.command(":WAVeform:PREamble?", lambda: ",".join(self._preamble()))
        self.command(":WAVeform:POINts?", partial(self._field, 2))
        for place, word in enumerate(_PREAMBLE, 4):
            self.command(f":WAVeform:{word}?", partial(self._field, place))

    def _define_channels(self) -> None:
        kinds: dict[str, Kind] = {
            "DISPlay": Switch(),
            "INVert": Switch(),
            "VERNier": Switch(),
            "COUPling": Choice("DC", "AC", "GND"),
            "BWLimit": Choice("OFF", "20M"),
            "UNITs": Choice("VOLTage", "WATT", "AMPere", "UNKNown"),
            "TCAL": _real(-1e-7, 1e-7, 0),
            "PROBe": _real(0.01, 1000, 10),
            "SCALe": _real(1e-5, 1e4, 1),
            "OFFSet": _real(-1e5, 1e5, 0),
        }
        for word, kind in kinds.items():
            key = word.lower()
            self.defaults |= {f"{n}.{key}": kind.default for n in _CHANNELS}
            self.command(f":CHANnel#:{word}", partial(self._set_channel, key, kind), 1)
            self.command(f":CHANnel#:{word}?", partial(self._show_channel, key, kind))
        self.command(":CHANnel#:RANGe?", lambda: f"{8 * self.state[self._key('scale')]:.6e}")
        self.defaults["1.display"] = True

    def _define_trigger(self) -> None:
        self.command(":TRIGger:STATus?", self._status)
        self.setting(":TRIGger:MODE", "trigger", Choice("EDGE", "PATTern", "PULSe", "SLOPe"))
        self.setting(":TRIGger:SWEep", "sweep", Choice("AUTO", "NORMal", "SINGle"))
        self.setting(":TRIGger:COUPling", "coupling", Choice("DC", "AC", "LFReject", "HFReject"))
        self.setting(":TRIGger:NREJect", "reject", Switch())
        self.setting(":TRIGger:HOLDoff", "holdoff", _real(16e-9, 10, 16e-9))
        self.setting(":TRIGger:EDGe:SOURce", "edge", Choice(*_SOURCES))
        self.setting(":TRIGger:EDGe:SLOPe", "slope", Choice("POSitive", "NEGative", "RFALl"))
        self.setting(":TRIGger:EDGe:LEVel", "level", _real(-1e5, 1e5, 0), self._level)
        self.defaults["pattern"] = "X,X,X,X"
        self.command(":TRIGger:PATTern:PATTern", self._pattern, 4)
        self.command(":TRIGger:PATTern:PATTern?", lambda: self.state["pattern"])

    def reset(self) -> None:
        super().reset()
        self._forget()
        self._mode = "RUN"

    def drive(self) -> None:
        """Do nothing, since a scope only listens."""

    def _key(self, key: str) -> str:
        return f"{self.suffix or 1}.{key}"

    def _show_channel(self, key: str, kind: Kind) -> str:
        return self.show(kind, self._key(key))

    def _set_channel(self, key: str, kind: Kind, word: str) -> None:
        state, value = self.state, kind.read(word)
        probe, scale, offset = map(self._key, ("probe", "scale", "offset"))
        if key == "probe":
            if value not in _STEPS:
                raise Refusal(-224)
            for each in scale, offset:
                state[each] *= value / state[probe]
        elif key == "scale":
            if not 0.999e-3 <= value / state[probe] <= 10.001:
                raise Refusal(-222)
            if not state[self._key("vernier")]:
                value = min(_STEPS, key=lambda step: abs(math.log(step / float(word))))
        state[self._key(key)] = value
        reach = (2 if state[scale] / state[probe] < 0.4999 else 100) * state[probe]
        state[offset] = min(max(state[offset], -reach), reach)

    def _timebase(self, seconds: float) -> None:
        self.state["timebase"] = min(_STEPS, key=lambda step: abs(math.log(step / seconds)))

    def _delay(self, seconds: float) -> None:
        timebase = self.state["timebase"]
        latest = 10 * timebase if timebase >= 0.2 else 1.0
        seconds = min(max(seconds, -self._points() / self._rate() / 2), latest)
        self.state["delay"] = round(seconds / timebase * 50) * timebase / 50

    def _level(self, volts: float) -> None:
        scale, offset = (self.state[f"{self.state['edge'][-1]}.{k}"] for k in ("scale", "offset"))
        self.state["level"] = min(max(volts, -5 * scale - offset), 5 * scale - offset)

    def _pattern(self, *words: str) -> None:
        self.state["pattern"] = ",".join(map(Choice(*"XHLRF").read, words))

    def _sharing(self) -> int:
        """Return among how many channels it divides its memory. The trigger's source counts."""
        used = {n for n in _CHANNELS if self.state[f"{n}.display"]}
        if self.state["trigger"] == "EDGE":
            used.add(int(self.state["edge"][-1]))
        return (1, 1, 2, 4, 4)[len(used)]

    def _depth(self) -> int:
        return int(self.state["memory"]) // self._sharing()

    def _set_depth(self, word: str) -> None:
        memory = 0 if word.upper() == "AUTO" else Number(1, 24e6, 0).read(word) * self._sharing()
        if memory not in (0, 12e3, 12e4, 12e5, 12e6, 24e6 * self.options.get("deep_memory", 0)):
            raise Refusal(-224)
        if self._status() != "STOP":  # While it is stopped, it ignores this without an error.
            self.state["memory"] = memory

    def _rate(self) -> float:
        filling = (self._depth() or 12e6 / self._sharing()) / (12 * self.state["timebase"])
        return max(rate for rate in _RATES if rate <= min(filling, 1e9 / self._sharing()) * 1.0001)

    def _points(self) -> int:
        return self._depth() or max(1, round(12 * self.state["timebase"] * self._rate()))

    def _front_end(self, number: int) -> FrontEnd:
        """Return a channel as it is set now, with errors that stay within the data sheet."""
        channel, state = f"CH{number}", self.state
        wires = self.options.get("signals", {})
        name = next((key for key, wire in wires.items() if wire.channel == channel), "")
        net = self.rig.net(name or f"{self.name}.{channel}")
        gain, offset = (1 / wires[name].gain, wires[name].volts_for(0)) if name else (1.0, 0.0)
        gain_share, offset_share, probe_share = self._errors[number]
        fitted, told = self.options.get("probes", {}).get(channel, 1), state[f"{number}.probe"]
        probe = 1 + probe_share * self.options.get("probe_tolerance", 0.02) * (fitted != 1)
        shown = probe * told / fitted * (-1 if state[f"{number}.invert"] else 1)
        if state[f"{number}.coupling"] == "AC":
            offset = -net.value * gain
        shown *= state[f"{number}.coupling"] != "GND"
        scale, shift = state[f"{number}.scale"], state[f"{number}.offset"]
        shift += offset_share * (0.1 * scale + 0.002 * told + 0.01 * abs(shift))
        codes = _CODES / scale * (1 + gain_share * (0.04 if scale < 0.01 * told else 0.03))
        noise = math.hypot(0.7, 2e-4 * told * codes)
        zero = (offset * shown + shift) * codes + _MIDDLE
        return FrontEnd(net, gain * shown * codes, zero, noise, self._random)

    def _edges(self) -> tuple[Edge, ...]:
        state = self.state
        if state["trigger"] != "EDGE":  # The other triggers are not modelled, and never fire.
            return ()
        source = self._front_end(number := int(state["edge"][-1]))
        if source.net not in self._watched:
            self._watched.add(source.net)
            source.net.watch(self._note_a_move)
        level = (state["level"] + state[f"{number}.offset"]) / state[f"{number}.scale"] * _CODES
        signs = {"POS": (1,), "NEG": (-1,), "RFAL": (1, -1)}[state["slope"]]
        hysteresis = _CODES * (1.0 if state["reject"] else 0.3)
        return tuple(Edge(source, level + _MIDDLE, sign, hysteresis) for sign in signs)

    def _note_a_move(self) -> None:
        if self._record:
            self._record.acquisition.note_a_move()

    def _acquire(self, began: float, edges: tuple[Edge, ...]) -> Acquisition:
        self._forget()
        rate, depth = self._rate(), self._points()
        lead = round(depth / 2 - self.state["delay"] * rate)
        inputs = {n: self._front_end(n) for n in _CHANNELS if self.state[f"{n}.display"]}
        interval = (1 + self._clock_error) / rate
        acquisition = Acquisition(
            self._timeline, inputs, began=began, interval=interval, depth=depth, lead=lead,
            edges=edges,
        )  # fmt: skip
        self._record = _Record(acquisition, dict(self.state), rate, depth, lead)
        return acquisition

    def _forget(self) -> None:
        if self._record:
            self._record.acquisition.cancel()
        if self._mode == "SINGLE":
            self._mode = "STOP"
        self._record = None

    def _single(self) -> None:
        self._acquire(self._timeline.now + _ARMING, self._edges())
        self._mode, self._since, self.state["sweep"] = "SINGLE", self._timeline.now, "SING"

    def _run(self) -> None:
        if self.state["sweep"] == "SING":
            self._single()
        else:
            self._forget()
            self._mode, self._since = "RUN", self._timeline.now

    def _stop(self) -> None:
        if self._mode == "RUN":
            self._sweep_freely()
            self._mode = "STOP"
        elif self._record and self._timeline.now < self._record.acquisition.done_at:
            self._forget()

    def _sweep_freely(self) -> None:
        """Make the record of a scope that runs: the time just before now, with no trigger."""
        began = self._timeline.now - _COPYING - 1.01 * self._points() / self._rate()
        if self._since <= max(began, 0):
            acquisition = self._acquire(began, ())
            acquisition.trigger_at(acquisition.ready_at)
            acquisition.cancel()  # Its samples are computed only if they are read.

    def _force(self) -> None:
        if self._mode == "SINGLE" and self._record:
            self._record.acquisition.force()

    def _status(self) -> str:
        if self._mode == "RUN":
            return "AUTO" if self.state["sweep"] == "AUTO" else "WAIT"
        now = self._timeline.now
        if self._mode == "STOP" or not self._record or now < self._since + _ARMING:
            return "STOP"
        acquisition = self._record.acquisition
        acquisition.search()
        if acquisition.done_at < math.inf:
            return "TD" if now < acquisition.done_at else "STOP"
        return "RUN" if now < acquisition.ready_at else "WAIT"

    def _waveform(self) -> tuple[Codes, float, float, float, int] | None:
        """Return the chosen channel's codes, x increment, x origin, y increment and y origin."""
        if self._mode == "RUN":
            self._sweep_freely()
        record, number = self._record, int(self.state["source"][-1])
        if not record or self._timeline.now < record.acquisition.done_at + _COPYING:
            return None
        if (codes := record.acquisition.record(number)) is None:
            return None
        state = record.state
        step = state[f"{number}.scale"] / _CODES
        interval, origin = 1 / record.rate, -record.lead / record.rate
        if self.state["part"] == "NORM" or self._mode == "RUN" or self.state["math"]:
            left, interval = state["delay"] - 6 * state["timebase"], state["timebase"] / 100
            places = (left - origin + np.arange(1200) * interval) * record.rate
            codes, origin = codes.take(np.rint(places).astype(int), mode="clip"), left
        return codes, interval, origin, step, round(state[f"{number}.offset"] / step)

    def _preamble(self) -> list[str]:
        kinds = [
            str(list(_MOST_POINTS).index(self.state["format"])),
            str(("NORM", "MAX", "RAW").index(self.state["part"])),
        ]
        if (waveform := self._waveform()) is None:
            return [*kinds, "0", "1", "0.000000", "0.000000", "0", "0.000000", "0", "0"]
        codes, interval, origin, step, zero = waveform
        scaling = f"{interval:.6e} {origin:.6e} 0 {step:.6e} {zero} {_MIDDLE}"
        return [*kinds, str(len(codes)), "1", *scaling.split()]

    def _field(self, place: int) -> str:
        return self._preamble()[place]

    def _data(self) -> str:
        """Return a block. It is empty if there is no record, or if too much was asked for."""
        data, kind = b"", self.state["format"]
        if waveform := self._waveform():
            codes = waveform[0][int(self.state["first"]) - 1 : int(self.state["last"])]
            if len(codes) > _MOST_POINTS[kind]:
                self.refuse(-222)
            elif kind == "ASC":
                volts = (codes - float(waveform[4] + _MIDDLE)) * waveform[3]
                data = ",".join(f"{each:.6e}" for each in volts).encode()
            else:
                data = codes.astype("<u2" if kind == "WORD" else "u1").tobytes()
        self.busy += 0.01 + len(data) / _BYTES_A_SECOND
        return f"#9{len(data):09d}{data.decode('latin-1')}"
