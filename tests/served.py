"""A served bench for a test: `hil sim serve` as a process, and its control port."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hil.sim.serve.control import ask
from tests.command import ROOT, environment


@dataclass
class Served:
    station: Path
    addresses: dict
    process: subprocess.Popen

    def ask(self, do, **keys):
        return ask(self.addresses["control"], do, **keys)

    def state(self):
        return self.ask("state")

    def live(self):
        """The names of whatever is not in its safe state. A bench powers up with some."""
        return self.state()["live"]

    def history(self, since=0.0):
        """Changes have "value" and "safe". Faults that struck have "fault" and "command"."""
        return [entry for entry in self.state()["history"] if entry["time"] >= since]

    def fault(self, instrument, kind, **keys):
        """Keys: pattern, once and seconds, as in docs/guides/serving.md."""
        self.ask("fault", instrument=instrument, kind=kind, **keys)

    def fix(self, instrument):
        self.ask("fix", instrument=instrument)

    def set_control(self, name, value):
        self.ask("set", control=name, value=value)

    def set_temperature(self, celsius):
        self.ask("temperature", celsius=celsius)

    def wait_until(self, condition, within=60):
        """The first state for which `condition` holds."""
        end = time.monotonic() + within
        while not condition(state := self.state()):
            assert time.monotonic() < end, f"it never came to that: {state}"
            time.sleep(0.02)
        return state


@contextmanager
def served(folder, suite="wireless", *arguments, settings=()):
    """Serves a suite of the bench project in `folder`, or of this one if there is none there.

    `settings` are what --set takes, and `arguments` any others. The station file is written to
    `folder`.
    """
    folder = Path(folder)
    station = folder / "served.toml"
    command = [sys.executable, "-m", "hil", "sim", "serve", suite, "--write", station, *arguments]
    command += [f"--set={setting}" for setting in settings]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            list(map(str, command)),
            cwd=folder if (folder / "test_suites").is_dir() else ROOT,
            env=environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
        ) as process,
    ):
        try:
            if line := process.stdout.readline():
                yield Served(station, json.loads(line), process)
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()
            errors.seek(0)
            complaint = errors.read().decode("utf-8", "replace")
            sys.stderr.write(complaint)
        assert line, f"the server did not start: {complaint}"
        assert "Traceback" not in complaint, complaint
