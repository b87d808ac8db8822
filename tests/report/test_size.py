"""What a report has room for, and which samples a zoom keeps."""

import base64
import gzip
import json

import numpy as np
import pytest
from PIL import Image

from hil.reading import Mark
from hil.results.overlay import DrawnCheck
from hil.results.record import TextFile
from hil.results.report import size
from hil.results.report.entries import choose, stage
from hil.results.report.pack import pack, size_in_page
from hil.results.report.runs import read_run
from hil.results.report.zoom import data_of
from hil.results.report.zoom.thin import places_in, thin
from hil.signals import Trace
from hil.signals.readers.npz import read_traces
from hil.spec import Verdict
from tests.report.stored import captured, files_in, record, store


def noise(lines, seed):
    """A log of about 40 bytes a line, which gzip can only halve."""
    random = np.random.default_rng(seed)
    return "".join(f"{n} {random.bytes(16).hex()}\n" for n in range(lines))


def night(folder, day, logs):
    """A run with a test for each of `logs`: its letter, its verdict and its number of lines."""
    tests = [record(f"T-{key}", verdict, wire_log=f"{key}.log") for key, verdict, _ in logs]
    store(folder, day, tests, finished=False)
    for key, _, lines in logs:
        (folder / f"{key}.log").write_text(noise(lines, day + ord(key)), encoding="utf-8")
    return folder


def fit(folders, results):
    """Return what `fit` did, and each result's description and files, by its name."""
    runs = [read_run(folder) for folder in folders]
    stage(runs, entries := choose(runs), results)
    fitted, found = size.fit(entries, results), {}
    for path in results.glob("*-result.json"):
        result = json.loads(path.read_bytes())
        files = {each["name"]: results / each["source"] for each in result.get("attachments", ())}
        found[result["name"].partition(",")[0]] = result["descriptionHtml"], files
    return fitted, found


@pytest.fixture
def little_room(monkeypatch):
    for name, value in {"_FIXED": 0, "TARGET": 200_000, "_CEILING": 300_000}.items():
        monkeypatch.setattr(size, name, value)


def test_failures_get_room_before_passes_and_the_rest_is_named(tmp_path, little_room, monkeypatch):
    logs = [("A", "pass", 3000), ("B", "fail", 2500), ("C", "pass", 9), ("D", "error", 2500)]
    before = files_in(folder := night(tmp_path / "<run>", 1, logs))
    monkeypatch.setattr(size, "TARGET", 155_000)
    fitted, found = fit([folder], tmp_path / "results")
    assert files_in(folder) == before
    for key in "BCD":
        said, files = found[f"T-{key} {key.lower()}"]
        assert files["wire log"].read_bytes() == before[folder / f"{key}.log"]
        assert "Not in this report" not in said
    said, files = found["T-A a"]
    assert not files
    assert "run folder &lt;run&gt;:</p><ul><li>wire log: A.log</li>" in said
    assert (fitted.of_passes, fitted.of_others) == (1, 0)


def test_a_pass_has_only_the_ends_of_a_long_wire_log(tmp_path):
    folder = night(tmp_path / "run", 1, [("A", "pass", 3000)])
    kept = fit([folder], tmp_path / "results")[1]["T-A a"][1]["wire log"].read_text()
    whole = (folder / "A.log").read_text()
    assert (kept[:1000], kept[-10_000:]) == (whole[:1000], whole[-10_000:])
    assert "bytes are left out here. See A.log]" in kept


def test_too_many_failures_keep_both_ends_of_each_log(tmp_path, little_room):
    logs = [("A", "fail", 5000), ("B", "inconclusive", 20_000)]
    folders = [night(tmp_path / str(day), day, logs) for day in (1, 2)]
    fitted, found = fit(folders, tmp_path / "results")
    assert len(found) == 4
    logs = [files["wire log"].read_bytes() for _, files in found.values()]
    assert 150_000 < sum(map(size_in_page, logs)) < 300_000
    said, files = found["T-B b"]
    kept, whole = files["wire log"].read_text(), (folders[1] / "B.log").read_text()
    assert "wire log: the middle of B.log" in said
    assert "bytes are left out here. See B.log]" in kept
    assert (kept[:1000], kept[-10_000:]) == (whole[:1000], whole[-10_000:])
    assert "3 of tests that did not pass" in fitted.summary


def test_plots_shrink_and_damaged_files_cost_only_their_zoom(tmp_path):
    folder = tmp_path / "run"
    tests = [record(f"T-{key}", "fail") for key in "ABC"] + [record("T-D", "pass")]
    for test in tests:
        test.captures = [captured(tmp_path, test.requirements[0], 2000)]
    tests[0].attachments = [TextFile("outside", "../secret.txt")]
    (tmp_path / "secret.txt").write_text("secret")
    store(folder, 1, tests, finished=False)
    (tmp_path / "captures").rename(folder / "captures")
    (folder / "captures/T-B.npz").write_bytes(b"PK damaged")
    with Image.open(old := folder / "captures/T-C.png") as image:
        image.convert("RGB").save(old)  # As in an older run: with no limits or marks stored.
    fitted, found = fit([folder], tmp_path / "results")
    plots = {name[2]: files["glitch"] for name, (_, files) in found.items()}
    assert set(fitted.zooms) == {plots["A"].name, plots["C"].name}
    assert "captures/T-B.npz, since that file is missing or damaged" in found["T-B b"][0]
    assert list(found["T-A a"][1]) == ["glitch"]
    assert plots["D"].read_bytes() == (folder / "captures/T-D.png").read_bytes()
    assert plots["C"].stat().st_size < old.stat().st_size * 0.7
    with Image.open(old) as before, Image.open(plots["C"]) as after:
        change = np.asarray(before.convert("L"), float) - np.asarray(after.convert("L"))
    assert abs(change).max() < 64


@pytest.mark.parametrize("count", [401, 10_007, 500_000])
def test_thinning_keeps_every_glitch_and_all_samples_at_the_failure(count):
    samples = np.random.default_rng(1).normal(0, 0.01, count).astype("f4")
    odd = {1: 1.0, count // 7: -0.5, count // 3: np.nan, count // 3 + 1: 0.7, count - 2: 0.4}
    samples[list(odd)] = list(odd.values())
    samples[worst := count * 3 // 5] = 0.3
    trace = Trace("v", "V", samples, 1e-3, start=2.0)
    mark = Mark(0, "v", 2 + count * 0.5e-3, 0.3, 2 + count * 0.9e-3)
    check = DrawnCheck("peak", Verdict.FAIL, [mark], {"v": [0.2]}, None)
    kept = thin(trace, places_in([trace], [check]), 400)
    assert len(kept) < 500
    assert {0, count - 1, *odd, *range(worst - 30, worst + 31)} <= set(kept)


def test_a_zoom_keeps_to_its_room_and_holds_the_stored_values(tmp_path):
    files = captured(tmp_path, "long", 200_000)
    data = data_of(tmp_path / files.samples, tmp_path / files.plot, "title", "home", 20_000)
    assert 10_000 < len(data) <= 20_000
    line, _, arrays = gzip.decompress(base64.b64decode(data)).partition(b"\n")
    about = json.loads(line)
    assert [each["name"] for each in about["signals"]] == ["v", "slow"]
    assert about["checks"][0]["bounds"] == [[-1.0, 1.0], []]
    count = about["signals"][0]["kept"]
    planes = np.frombuffer(arrays[: 8 * count], "u1").reshape(2, 4, count)
    steps, values = planes.transpose(0, 2, 1).copy()
    stored = read_traces(tmp_path / files.samples)[0][0].samples
    assert np.array_equal(stored[steps.view("<u4").cumsum()], values.view("<f4")[:, 0])


def test_a_page_of_another_allure_is_left_as_it_is():
    page = '<body><script src="app.js"></script><script>d("data/a.json","e30=")</script></body>'
    assert pack(page) == page
