"""The [telemetry] table of a spec file: how a device shapes its bits and fills its packets."""

from typing import Annotated, Literal, Self

import pydantic
from pydantic import BeforeValidator, StrictBool, model_validator

from hil import units
from hil.files import ConfigModel, Hertz, KeyProblem, quantity
from hil.units import Quantity

#: A whole number that is not negative.
Whole = Annotated[int, pydantic.Field(strict=True, ge=0)]
#: A whole number from 1 to 64.
Size = Annotated[int, pydantic.Field(strict=True, ge=1, le=64)]
#: A number with its unit, such as "5 mV".
Amount = Annotated[Quantity, BeforeValidator(units.parse)]

EMPTY, UNKNOWN = "empty", "unknown"


class Place(ConfigModel):
    """A range of bits in a word of a packet.

    Attributes:
        word: The word's index, from 0.
        shift: The position of the lowest bit in that word.
        bits: The number of bits. With None, it is all the bits from `shift` up.
    """

    word: Whole
    shift: Whole = 0
    bits: Size | None = None


class Field(Place):
    """A value that packets carry.

    Attributes:
        code: The code of the packets that carry it. With None, every packet does.
        signed: Whether it is in two's complement.
        step: The size of one count, with its unit. With None it is a plain count.
        offset: The value of a count of zero.
        flags: The name of each bit from the lowest up, if the field holds flags.
    """

    code: Whole | None = None
    signed: StrictBool = False
    step: Amount | None = None
    offset: Amount | None = None
    flags: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.flags and (self.step or self.offset or self.signed):
            raise KeyProblem("flags", "flags have no step, offset or sign. Remove one or other.")
        if len(set(self.flags)) < len(self.flags):
            raise KeyProblem("flags", "a name stands twice. Give each flag its own.")
        if self.step and self.step.value == 0:
            raise KeyProblem("step", 'a step cannot be zero. Write it like "5 mV".')
        if self.offset and not self.step:
            raise KeyProblem("offset", "an offset needs a step. Add one, such as step = 1.")
        if self.step and self.offset:
            kinds = {units.difference_unit(amount.unit) for amount in (self.step, self.offset)}
            if len(kinds) > 1:
                raise KeyProblem("offset", "its unit differs from the step's. Use the same.")
        return self

    @property
    def unit(self) -> str:
        """The unit of the field's values, or "" if they have none."""
        amount = self.offset or self.step
        return amount.unit if amount else ""


class Crc(ConfigModel):
    """A packet's CRC, which covers the words listed in `over` and is sent in `word`."""

    #: The number of bits.
    width: Size = 16
    #: The generator polynomial, without its highest bit.
    polynomial: Whole = 0x1021
    #: The register's initial value.
    start: Whole = 0xFFFF
    #: Whether the input bytes and the result are bit-reversed.
    reflected: StrictBool = False
    #: The value that the result is XORed with.
    final_xor: Whole = 0
    #: The indexes of the words that it covers.
    over: tuple[Whole, ...] = (1, 2)
    #: The index of the word that carries it.
    word: Whole = 3
    #: The position of its lowest bit in that word.
    shift: Whole = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("polynomial", "start", "final_xor"):
            if (value := getattr(self, key)) >> self.width:
                raise KeyProblem(key, f"{value:#x} is wider than {self.width} bits. Shorten it.")
        if not self.polynomial & 1:
            raise KeyProblem("polynomial", "this must be odd. Write it unreflected, as in 0x1021.")
        if not self.over or self.word in self.over:
            raise KeyProblem("over", "list the words that the CRC covers, without its own.")
        return self


def _default_fields() -> dict[str, Field]:
    """The fields of a layout that lists none. Spec files and `hil decode` rely on them."""
    flags = ("full", "hot", "cold", "battery_error", "overvoltage", "timer_error", "precharge")
    fields = {
        "rectified": {"word": 1, "bits": 12, "step": "5 mV"},
        "temperature": {"code": 8, "word": 2, "signed": True, "step": "0.1 °C"},
        "cell_voltage": {"code": 9, "word": 2, "step": "1 mV"},
        "charge_current": {"code": 10, "word": 2, "step": "10 µA"},
        "status": {"code": 11, "word": 2, "flags": flags},
        "cycle_count": {"code": 12, "word": 2},
        "ic_number": {"code": 13, "word": 2},
    }
    return {name: Field.model_validate(keys) for name, keys in fields.items()}


class Layout(ConfigModel):
    """The `[telemetry]` table of a spec file: how a device shapes its bits and fills its packets.

    Words are counted from 0, and sent with the most significant bit first.

    Attributes:
        carrier: The carrier's frequency, in hertz.
        chip: The length of a chip, in periods of the carrier.
        one: The chips of a one, with 1 for loaded and 0 for unloaded.
        zero: The chips of a zero.
        polarity: Whether the loaded level is the high one or the low one. "auto" finds out.
        depth: The smallest step that a good device makes. With it, the decoder can tell a silent
            device from a bench that is too noisy.
        word_bits: The number of bits in a word.
        words: The number of words in a packet.
        preamble_words: How many of those words are the preamble of zeros.
        crc: The CRC's parameters and place.
        code: The place of the code that says what kind of packet it is.
        fields: The values that packets carry, by name.
    """

    carrier: Hertz = 1e6
    chip: Annotated[float, quantity("T")] = 128.0
    one: str = "1110"
    zero: str = "1010"
    polarity: Literal["auto", "loaded_high", "loaded_low"] = "auto"
    depth: Amount | None = None
    word_bits: Size = 16
    words: Size = 4
    preamble_words: Size = 1
    crc: Crc = pydantic.Field(default_factory=Crc)
    code: Place = pydantic.Field(default_factory=lambda: Place(word=1, shift=12, bits=4))
    fields: dict[str, Field] = pydantic.Field(default_factory=_default_fields)

    @property
    def bit_time(self) -> float:
        """The nominal length of a bit, in seconds."""
        return len(self.one) * self.chip / self.carrier

    @property
    def packet_bits(self) -> int:
        """The number of bits in a packet."""
        return self.words * self.word_bits

    @property
    def packet_time(self) -> float:
        """The nominal length of a packet, in seconds."""
        return self.packet_bits * self.bit_time

    def width(self, place: Place) -> int:
        """Return the number of bits in a field, or in the code.

        Args:
            place: The field, or the layout's `code`.
        """
        return place.bits or self.word_bits - place.shift

    @model_validator(mode="after")
    def _check_bits(self) -> Self:
        for key in ("carrier", "chip"):
            if getattr(self, key) <= 0:
                raise KeyProblem(key, "this must be above zero.")
        if self.depth and self.depth.value <= 0:
            raise KeyProblem("depth", "this must be above zero.")
        for key, chips in (("one", self.one), ("zero", self.zero)):
            if set(chips) != {"0", "1"} or chips[0] + chips[-1] != "10" or len(chips) > 16:
                raise KeyProblem(
                    key,
                    "write up to 16 chips that begin loaded and end unloaded, as in "
                    '"1110": the clock comes from the edge between bits.',
                )
        if len(self.one) != len(self.zero) or self.one == self.zero:
            raise KeyProblem("zero", "this must be as long as `one`, and differ from it.")
        return self

    @model_validator(mode="after")
    def _check_words(self) -> Self:
        if self.words < self.preamble_words + 2:
            raise KeyProblem("words", "leave room for the preamble, a data word and the CRC.")
        self._check_place("crc", Place(word=self.crc.word, shift=self.crc.shift), self.crc.width)
        for word in self.crc.over:
            if word >= self.words:
                raise KeyProblem("crc.over", f"there is no word {word}. Count them from 0.")
        self._check_place("code", self.code, self.width(self.code))
        for name, field in self.fields.items():
            key = f"fields.{name}"
            if name in (EMPTY, UNKNOWN):
                raise KeyProblem(key, "this is the name of a kind of packet. Choose another.")
            self._check_place(key, field, self.width(field))
            if field.word not in self.crc.over:
                raise KeyProblem(f"{key}.word", "the CRC does not cover it. Add it to crc.over.")
            if (field.code or 0) >> self.width(self.code):
                raise KeyProblem(f"{key}.code", "this does not fit the code's bits. Lower it.")
            if len(field.flags) > self.width(field):
                raise KeyProblem(f"{key}.flags", "there are more flags than bits. Remove some.")
        return self

    def _check_place(self, key: str, place: Place, bits: int) -> None:
        if not self.preamble_words <= place.word < self.words:
            choice = f"{self.preamble_words} to {self.words - 1}"
            raise KeyProblem(f"{key}.word", f"choose a word after the preamble, from {choice}.")
        if bits < 1 or place.shift + bits > self.word_bits:
            raise KeyProblem(
                key, f"this does not fit a word of {self.word_bits} bits. Lower its shift or size."
            )
