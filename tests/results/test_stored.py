"""results.json and the journal, which are both handled in pieces."""

from dataclasses import replace

from hil.results.journal import JOURNAL, Entry, Journal, adapter, replay
from hil.results.record import Measurement, RunRecord, TestRecord
from hil.results.results_json import ResultsJson
from hil.spec import Verdict

NAMES = ["a", 'a",', 'a","name":"b', "a\\", '"measurements": [', "µ\n]"]


def taken(value):
    return Measurement("level", value, 0.1, "V", 0.0, 9.0, Verdict.PASS, case=NAMES[-2])


def test_results_json_is_that_of_the_whole_run_after_every_change():
    run, pieces = RunRecord(), ResultsJson()
    tests = [TestRecord(name, "demo", "s", ["T-01", name]) for name in NAMES]
    for number, test in enumerate(tests * 2):
        test.measurements = [taken(float(number))] * (number % 4)
        run.tally(tests)
        assert pieces.of(run) == adapter(RunRecord).dump_json(run, indent=1)


def test_each_entry_reaches_its_own_test_once_whatever_the_names(tmp_path):
    tests = {(s, name): TestRecord(name, "demo", s, ["T-01"]) for s in NAMES for name in NAMES}
    journal = Journal(tmp_path / JOURNAL)
    for number, (key, test) in enumerate(tests.items()):
        journal.write(Entry(1, *key, taken(-1.0)))
        tests[key] = replace(test, measurements=[taken(-1.0)], journaled=1)
        journal.write(tests[key])
        journal.write(Entry(2, *key, taken(float(number))))
    journal.close()
    with (tmp_path / JOURNAL).open("ab") as file:
        file.write(b'{"entry":3,"station":"a","name":"a","measurement":{"na')
    expected = {key: [-1.0, number] for number, key in enumerate(tests)}
    for known, keeper in ({}, False), (tests, True):
        newer = replay(tmp_path, known, keeper=keeper)
        assert {(t.station, t.name): [m.value for m in t.measurements] for t in newer} == expected
