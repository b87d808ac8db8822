import json
import os
from pathlib import Path

import numpy as np
import pytest

from tests.command import hil, run


def packets(outcome):
    return [json.loads(line) for line in outcome.text.splitlines() if line.startswith("{")]


@pytest.fixture
def qi():
    if not (folder := os.environ.get("HIL_REFERENCE_DATA")):
        pytest.skip("HIL_REFERENCE_DATA is not set")
    return Path(folder, "qi", "gpmq8005a-nexus5")


@pytest.mark.parametrize("suffix", [".sr", ".edges.csv"])
def test_the_real_qi_capture_gives_exactly_its_packets(qi, suffix, tmp_path):
    known = json.loads(Path(f"{qi}.packets.json").read_text(encoding="utf-8"))["packets"]
    outcome = hil("decode", f"{qi}{suffix}", "--protocol=qi", "--json", cwd=tmp_path)
    found = packets(outcome)
    assert len(known) == 24
    assert [(p["bytes"], p["valid"]) for p in found] == [
        (p["bytes"].replace(" ", ""), True) for p in known
    ]
    # In two packets, sigrok's start bit takes in the last half bit of the preamble.
    late = sorted(
        ours["time"] - theirs["start_s"] for ours, theirs in zip(found, known, strict=True)
    )
    assert late == pytest.approx([0] * 22 + [250e-6] * 2, abs=3e-6)
    assert found[0]["fields"] == {"control_error": 16}
    assert "keep to the standard" in outcome.text


def save_wave(path, bits, samples_a_chip=8):
    chips = "".join("1110" if bit == "1" else "1010" for bit in bits)
    wave = np.repeat([float(chip) for chip in f"{'0' * 80}{chips}{'0' * 80}"], samples_a_chip)
    np.save(path, 0.1 + 0.005 * wave + np.random.default_rng(0).normal(0, 2e-4, len(wave)))


def test_a_wrong_crc_is_counted_and_drawn(tmp_path):
    good, bad = f"{0x0000_9578_0E74_92AF:064b}", f"{0x0000_9578_0E74_92AE:064b}"
    save_wave(tmp_path / "scope.npy", good * 2 + bad + good)
    arguments = "decode", "scope.npy", "--rate=31.25 kHz", "--carrier=500k"
    table = hil(*arguments, "--plot=scope.png", cwd=tmp_path)
    assert "4 packets, 1 bad: packet error rate 25.00%" in table.text
    assert "rectified 7 V, cell_voltage 3.7 V" in table.text
    assert (tmp_path / "scope.png").read_bytes().startswith(b"\x89PNG")
    found = packets(hil(*arguments, "--json", cwd=tmp_path))
    assert [packet["valid"] for packet in found] == [True, True, False, True]
    assert found[0]["bytes"] == "000095780e7492af"
    assert found[0]["fields"] == {"rectified": 7.0, "cell_voltage": 3.7}


def test_another_devices_layout(tmp_path):
    """Every word starts with a one, and the CRC is 8 bits, reflected."""
    (tmp_path / "other.toml").write_text(
        "format = 1\n[telemetry]\nword_bits = 16\nwords = 4\n"
        "crc = { width = 8, polynomial = 0x31, start = 0, reflected = true, "
        "over = [1, 2], word = 3 }\n"
        "code = { word = 1, shift = 8, bits = 4 }\n"
        '[telemetry.fields]\nlevel = { code = 2, word = 2, bits = 15, step = "1 mV" }\n',
        encoding="utf-8",
    )
    body, crc = bytes.fromhex("82008e74"), 0
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8C * (crc & 1)
    data = bytes(2) + body + bytes([0x80, crc])
    save_wave(tmp_path / "other.npy", f"{int.from_bytes(data):064b}" * 3)
    arguments = "decode", "other.npy", "--rate=62500", "--json"
    found = packets(hil(*arguments, "--spec=other.toml", cwd=tmp_path))
    assert [(p["valid"], p["fields"]) for p in found] == [(True, {"level": 3.7})] * 3
    assert not any(packet["valid"] for packet in packets(hil(*arguments, cwd=tmp_path)))


def test_a_runs_own_capture(tmp_path):
    folder = run("wireless", "--requirement=WL-03", cwd=tmp_path).folder
    telemetry = max(folder.glob("captures/*.npz"), key=lambda path: path.stat().st_size)
    found = packets(hil("decode", telemetry, "--json", cwd=tmp_path))
    assert [packet["kind"] for packet in found[:3]] == ["empty", "ic_number", "cycle_count"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--rate=10k"], "Sample at 23.5 kHz"),
        ([], "--rate"),
        (["--rate=1e5", "--channel=x"], "'x'"),
    ],
)
def test_what_cannot_be_decoded_is_refused(tmp_path, arguments, said):
    save_wave(tmp_path / "scope.npy", "0" * 64)
    outcome = hil("decode", "scope.npy", *arguments, cwd=tmp_path)
    assert (outcome.code, said in outcome.text) == (4, True), outcome.text
