"""The [telemetry] table."""

import re
import tomllib
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.files import validate
from hil.protocols.pattern import Layout


def read(text):
    return validate(Layout, tomllib.loads(text), "spec.toml", "telemetry")


def test_the_table_in_the_manual_is_the_default():
    manual = (Path(__file__).parents[2] / "docs/reference/telemetry.md").read_text(encoding="utf-8")
    table = tomllib.loads(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])["telemetry"]
    layout = validate(Layout, table, "telemetry.md")
    assert layout.model_dump() == Layout().model_dump()
    assert (layout.bit_time, layout.packet_time) == pytest.approx((512e-6, 32.768e-3))


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ('carier = "1 MHz"', "carier"),
        ('carrier = "0 Hz"', "carrier"),
        ('chip = "128 us"', "chip"),
        ('one = "0110"', "one"),
        ('zero = "1110"', "zero"),
        ('zero = "10"', "zero"),
        ('polarity = "up"', "polarity"),
        ("words = 2", "words"),
        ("crc = { width = 8 }", "crc.polynomial"),
        ("crc = { polynomial = 0x8408 }", "crc.polynomial"),
        ("crc = { over = [1, 3] }", "crc.over"),
        ("crc = { over = [1, 2, 9] }", "crc.over"),
        ("crc = { shift = 1 }", "crc"),
        ("code = { word = 0 }", "code.word"),
        ("fields.a = { word = 3 }", "fields.a.word"),
        ("fields.a = { word = 2, shift = 16 }", "fields.a"),
        ("fields.a = { word = 2, code = 16 }", "fields.a.code"),
        ('fields.a = { word = 2, step = "1 parsec" }', "fields.a.step"),
        ('fields.a = { word = 2, step = "1 V", offset = "1 A" }', "fields.a.offset"),
        ('fields.a = { word = 2, bits = 1, flags = ["x", "y"] }', "fields.a.flags"),
        ("fields.empty = { word = 2 }", "fields.empty"),
    ],
)
def test_a_wrong_table_is_refused_by_its_key(text, key):
    with pytest.raises(InputError, match=rf"spec.toml: telemetry\.{re.escape(key)}: "):
        read(text)
