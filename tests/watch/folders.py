"""Run folders that look as if a run were going on, and a server for them."""

import threading
import time
from contextlib import contextmanager

from hil.results.record import TestRecord
from hil.results.status import STATUS, StationStatus, Status
from hil.watch.server import open_server
from tests.report.stored import record, store


def to_do(key, on="bench-1"):
    return TestRecord(record(key, "pass").name, "demo", on, [key])


def going(folder, day=9, tests=None, stations=None, **more):
    """A run that has passed T-A, and has not come to the end of T-B."""
    tests = tests or [record("T-A", "pass"), to_do("T-B")]
    store(folder, day, tests, stations, finished=False, **more)
    return folder


def at(key, on="bench-1", *, virtual=False, **more):
    return StationStatus(on, virtual, test=to_do(key).name, **more)


def beat(folder, *stations, ago=0.0, name=STATUS, ended=False):
    (folder / name).write_bytes(Status(time.time() - ago, ended, list(stations)).encode())


def guardian_log(folder, *last_lines, on="bench-1", day=9, part=""):
    acted = f"2030-01-{day:02d} 03:00:00 UTC: the run ended without a safe bench"
    lines = [acted, "   0.012 smu > :OUTP OFF", *last_lines]
    (folder / f"guardian-{on}{part}.log").write_text("\n".join(lines) + "\n", encoding="utf-8")


@contextmanager
def serving(folder, port=0):
    with open_server(folder, "127.0.0.1", port) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
