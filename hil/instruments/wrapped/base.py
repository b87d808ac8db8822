"""What all wrapped drivers share: the library's object, its errors, and settings that are held."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

from hil.errors import HilError
from hil.instruments.instrument import Identity, InstrumentContext
from hil.instruments.transport.lines import Landmark
from hil.instruments.transport.scpi import (
    OVERFLOW,
    Accuracy,
    ScpiInstrument,
    Value,
    _query_for,
    _spell,
)
from hil.instruments.wrapped.description import (
    Control,
    Measurement,
    Settings,
    as_control,
    as_type_of,
    mistake_in,
    same,
)
from hil.instruments.wrapped.libraries import library_of
from hil.instruments.wrapped.port import LibraryPort

Result = TypeVar("Result")


class Wrapped(ScpiInstrument):
    """The base of a driver that is made from a class of PyMeasure or QCoDeS.

    hil opens the link and checks the identity. Only then does it construct the library's object,
    which talks through that link.

    Attributes:
        wraps: The library's class: a PyMeasure `Instrument` or a QCoDeS `VisaInstrument`.
        arguments: Further keyword arguments for its constructor.
        setup: The settings to make before the first use in each test.
        identity_query: The query for the model. If it is not *IDN?, the reply must contain one of
            `models`.
        error_queue: False for an instrument that does not answer :SYST:ERR?.
    """

    wraps: ClassVar[type]
    arguments: ClassVar[Mapping[str, Any]] = {}
    setup: ClassVar[Settings] = {}
    identity_query: ClassVar[str] = "*IDN?"
    error_queue: ClassVar[bool] = True
    #: The attributes that a user's class must set.
    _required: ClassVar[tuple[str, ...]] = ("wraps", "models")
    _port_class = LibraryPort
    _port: LibraryPort

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        library = library_of(self.wraps)
        assert library is not None
        super().__init__(context, options)
        self._library = library
        self._object: Any = None
        self._resource: Any = None
        #: The value that each setting had when it was read back.
        self._held: dict[Control, Value] = {}
        #: The measurement whose `setup` is in force.
        self._measuring: Measurement | None = None
        if self.identity_query != "*IDN?":
            models = "|".join(map(re.escape, self.models))
            self._port._landmark = Landmark(self.identity_query, f"(?i){models}")

    @classmethod
    def _mistake(cls) -> str:
        return mistake_in(cls, cls._required)

    def call(self, action: Callable[[Any], Result]) -> Result:
        """Use the library's own object, for something that the role does not offer.

        It has the lock, the wire log and the check of the error queue, but not the envelope.

        Args:
            action: A function that takes the library's object. It must not keep it.

        Returns:
            What `action` returns.

        Raises:
            BenchError: The link failed, the instrument reported an error, or `action` raised.
        """
        self._refuse_a_leftover_thread()
        self.confirm()
        self._settings_may_change()
        return self._use("a call", action)

    def confirm(self) -> None:
        super().confirm()
        self._confirm_held(self._held)

    def close(self) -> None:
        self._drop_the_object()
        super().close()

    def _identify(self) -> Identity:
        if self.identity_query == "*IDN?":
            return super()._identify()
        reply = self._port.query(self.identity_query)
        if not any(model in reply.upper() for model in self.models):
            self.unknown_identity(
                f"{self.options.address} is a {reply}, and this driver is for the {self.models[0]}"
            )
            self._port.recognise(self.identity_query, reply)
        return Identity("", reply)

    def _greet(self) -> None:
        from hil.instruments.wrapped.resource import PortResource  # PyVISA is slow to import.

        self._drop_the_object()  # What it remembers of the instrument may be out of date.
        self._resource = PortResource(self._port, self.options.address, self.options.timeout)
        self._object = self._guarded(
            "its constructor",
            lambda _: self._library.make(
                self.wraps, self.context.name, self._resource, self.arguments
            ),
        )

    def _drop_the_object(self) -> None:
        found, resource, self._object, self._resource = self._object, self._resource, None, None
        if resource is not None:
            resource.close()
        if found is not None:
            with suppress(Exception):
                self._library.close(found)

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._held, self._measuring = {}, None

    def _settings_may_change(self) -> None:
        super()._settings_may_change()
        self._held, self._measuring = {}, None

    def _drain_errors(self) -> list[str]:
        return super()._drain_errors() if self.error_queue else []

    def _guarded(self, what: str, action: Callable[[Any], Result]) -> Result:
        """Run the library's code. Each of its failures, even one that it hides, is a BenchError."""
        port = self._port
        try:
            with port.watching():
                result = action(self._object)
        except Exception as error:
            if port.failure is None and isinstance(error, HilError):
                raise
            if port.failure is None:
                words = "; ".join(map(str, error.args)).rstrip(".")
                raise self.fault(
                    f"{self.wraps.__name__} raised {type(error).__name__} in {what}: {words}"
                    f"{'' if words.endswith('?') else '.'} "
                    f"Check the wire log, and the class {type(self).__name__}."
                ) from error
        if port.failure is not None:
            port.failure.args = port.failure.args[:1]  # QCoDeS adds its own.
            raise port.failure
        return result

    def _use(self, what: str, action: Callable[[Any], Result]) -> Result:
        """Run the library's code, and raise BenchError if the instrument reports an error."""
        if not self._known:
            self.connect()
        if not self._drained:
            self._drain_errors()  # Left by others. The wire log keeps them.
        result, port = self._guarded(what, action), self._port
        if entries := port.reported + (self._drain_errors() if port.commanded else []):
            raise self.fault(
                f"after {what} it reported {'; '.join(entries[:3])}. "
                "Look the code up in its manual, and check that nothing else is controlling it."
            )
        return result

    def _name(self, control: Control) -> str:
        if not isinstance(control.read, str):
            return getattr(control.read, "__qualname__", repr(control.read))
        try:
            return control.read.format_map(dict(self.options))
        except (KeyError, ValueError, IndexError):
            raise self.fault(
                f"`{control.read}` names no key of its table. Add the key to `options_table`."
            ) from None

    def _get(self, control: Control, like: Value) -> Value:
        """Ask the instrument for a value of the same type as `like`."""
        name, read = self._name(control), control.read
        if name.startswith(":"):
            query = name if "?" in name else _query_for(name)
            if isinstance(like, bool | str):
                return self._read_setting(query, like)
            found: object = self._lines.query(query)
        else:
            found = self._use(
                f"reading `{name}`",
                read if callable(read) else lambda it: self._library.get(it, name),
            )
            if not self._port.replies:
                raise self.fault(
                    f"`{name}` gave {found!r} without asking the instrument. In the class "
                    f"{type(self).__name__}, name something that asks each time."
                )
        try:
            return as_type_of(like, found)
        except (TypeError, ValueError):
            kind = "on or off" if isinstance(like, bool) else "one number"
            raise self.fault(
                f"`{name}` gave {str(found)[:80]!r}, and not {kind}. Check the wire log, and the "
                f"class {type(self).__name__}."
            ) from None

    def _get_number(self, control: Control) -> float:
        value = float(self._get(control, 0.0))
        if not abs(value) < OVERFLOW:
            raise self.fault(
                f"`{self._name(control)}` overflowed: there is no reading. Check the wiring and "
                "the range."
            )
        return value

    def _writer(self, control: Control, value: Value) -> Callable[[Any], object]:
        name, write = self._name(control), control.write
        if write is not None:
            return lambda it: write(it, value)
        if callable(control.read):
            raise self.fault(f"`{name}` cannot be set. Give its Control a `write` function.")
        if name.startswith(":"):
            command = f"{name}{',' if ' ' in name else ' '}{_spell(value)}"
            return lambda _: self._port.send_text(command)
        return lambda it: self._library.set(it, name, value)

    def _has(self, control: Control, value: Value) -> bool:
        """Return whether a setting has this value. Raise Disturbed if a held one has changed."""
        found, held = self._get(control, value), self._held.get(control)
        if held is not None and not same(control, found, held):
            if self._driving and not self.is_on():  # type: ignore[attr-defined]
                self.confirm()  # A trip or a restart is the better explanation.
            raise self._disturbed(
                f"a setting changed during the test: `{self._name(control)}` reads "
                f"{_spell(found)}, and was set to {_spell(held)}"
            )
        return same(control, found, value)

    def _hold(self, control: Control, value: Value, *, always: bool = False) -> None:
        """Make a setting unless it has that value already, read it back, and remember it."""
        if not self._has(control, value) or always:
            self._held.pop(control, None)
            what = f"setting `{self._name(control)}` to {_spell(value)}"
            self._use(what, self._writer(control, value))
            self._verify(control, value)
        self._held[control] = value

    def _verify(self, control: Control, value: Value) -> None:
        if not same(control, found := self._get(control, value), value):
            rounds = " If it only rounds the value, give its Control a `step`."
            raise self.fault(
                f"`{self._name(control)}` reads {_spell(found)} and should read {_spell(value)}. "
                "Check its panel for a tripped protection, an interlock or a limit."
                + ("" if isinstance(value, bool | str) else rounds)
            )

    def _hold_all(self, settings: Settings) -> None:
        for control, value in settings.items():
            self._hold(as_control(control), value)

    def _confirm_held(self, controls: Iterable[Control]) -> None:
        for control in [each for each in controls if each in self._held]:
            self._has(control, self._held[control])

    def _prepare(self, measurement: Measurement) -> None:
        """Change over to a measurement. The settings of the last one are checked, and let go."""
        if (last := self._measuring) is measurement:
            return
        if last is not None:
            controls = [as_control(each) for each in (*last.setup, last.range) if each]
            self._confirm_held(controls)
            self._held = {key: value for key, value in self._held.items() if key not in controls}
        self._measuring = None
        self._hold_all(measurement.setup)
        self._measuring = measurement

    def _accuracy(self, measurement: Measurement) -> Accuracy:
        """Return the accuracy of the range that the last reading was taken on."""
        if not isinstance(measurement.accuracy, Mapping):
            return measurement.accuracy
        assert measurement.range is not None
        found = self._get_number(control := as_control(measurement.range))
        for full_scale, accuracy in measurement.accuracy.items():
            if 0.999 <= found / full_scale <= 1.21:  # Some instruments state their overrange.
                return accuracy
        raise self.fault(
            f"`{self._name(control)}` reads {found:g}, and the class {type(self).__name__} has no "
            "accuracy for that range. Add it from the data sheet."
        )
