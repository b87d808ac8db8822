"""Hardware-in-the-loop tests for battery chargers, on pytest.

A suite is a folder with a spec file and tests. A station file describes one bench, real or
simulated. `hil run` runs a suite on a station and gives each requirement a verdict. To start, run
`hil init DIR`, which copies working suites that you can change.

A test names its requirement, measures, and checks the reading against a limit of the spec:

    @requirement("ID-01")
    def test_the_charge_current(smu, spec, check):
        check(spec.charge_current, smu.charge_current())

Import these from `hil`:

- Marking tests: `requirement` and `abuse`.
- Limits and results: `Spec`, `Limit`, `Check`, `Record` and `Reading`.
- The bench: `Bench`, `Station` and `Clock`. In a script, `open_bench` gives an `OpenBench`.
- Instruments, by role: `Smu`, `Supply`, `Load`, `Chamber`, `Daq`, `Scope`, `Dmm`, `Relay`,
  `Tap` and `Dut`.
- Waveforms and logs: `Recording`, `Trace` and `Log`.
- Searching for a threshold: `sweep`, `bisect`, `steps` and `steps_across`.
- Errors, each with its own verdict or exit code: `DeviceFailure`, `Inconclusive`, `NotTestable`,
  `BenchError` and `InputError`.
- Tables of a TOML file: `ConfigModel`, with field types such as `Volts` and `Seconds`.

`hil.monitor` and `hil.explore` have the parts for rules and models, `hil.instruments` those
for a driver, `hil.sim` those for a simulated device, and `hil.judge` those for recordings.
`hil.protocols` has the decoders, and `hil.signals.readers` the readers of capture files.
"""

# Each name is imported on first use, so that the `hil` command starts quickly.
from importlib import import_module
from typing import TYPE_CHECKING

from hil.aliases import MODULE_NAMES, old_module_name

if TYPE_CHECKING:
    from hil.clock import Clock
    from hil.errors import BenchError, DeviceFailure, Inconclusive, InputError, NotTestable
    from hil.files import Amps, Celsius, ConfigModel, Hertz, Kelvins, Ohms, Ratio, Seconds, Volts
    from hil.instruments.daq.recording import Recording
    from hil.instruments.daq.role import Daq
    from hil.instruments.roles.chamber import Chamber
    from hil.instruments.roles.dmm import Dmm
    from hil.instruments.roles.dut import Dut
    from hil.instruments.roles.electrical import Load
    from hil.instruments.roles.relay import Relay
    from hil.instruments.roles.scope import Scope
    from hil.instruments.roles.source import Smu, Supply
    from hil.instruments.roles.tap import Tap
    from hil.plugin.markers import abuse, requirement
    from hil.reading import Reading
    from hil.results.check import Check
    from hil.results.recording import Record
    from hil.signals import Trace, bisect, steps, steps_across, sweep
    from hil.signals.log import Log
    from hil.spec import Limit, Spec
    from hil.station import Bench, Station
    from hil.station.script import OpenBench, open_bench
else:

    def __getattr__(name):
        if name not in _HOMES:
            return old_module_name(__name__, name)
        return getattr(import_module(f"hil.{_HOMES[name]}"), name)

    def __dir__():
        return sorted({*_HOMES, *(name for name in globals() if name.startswith("__"))})


__all__ = [
    "Amps",
    "Bench",
    "BenchError",
    "Celsius",
    "Chamber",
    "Check",
    "Clock",
    "ConfigModel",
    "Daq",
    "DeviceFailure",
    "Dmm",
    "Dut",
    "Hertz",
    "Inconclusive",
    "InputError",
    "Kelvins",
    "Limit",
    "Load",
    "Log",
    "NotTestable",
    "Ohms",
    "OpenBench",
    "Ratio",
    "Reading",
    "Record",
    "Recording",
    "Relay",
    "Scope",
    "Seconds",
    "Smu",
    "Spec",
    "Station",
    "Supply",
    "Tap",
    "Trace",
    "Volts",
    "abuse",
    "bisect",
    "open_bench",
    "requirement",
    "steps",
    "steps_across",
    "sweep",
]  # fmt: skip
if not TYPE_CHECKING:
    __all__ += MODULE_NAMES[__name__]

_HOMES = {
    name: module
    for module, names in {
        "clock": "Clock",
        "errors": "BenchError DeviceFailure Inconclusive InputError NotTestable",
        "files": "Amps Celsius Hertz Kelvins Ohms Ratio Seconds ConfigModel Volts",
        "instruments.daq.role": "Daq",
        "instruments.roles.dmm": "Dmm",
        "instruments.roles.relay": "Relay",
        "instruments.roles.dut": "Dut",
        "instruments.daq.recording": "Recording",
        "instruments.roles.chamber": "Chamber",
        "instruments.roles.electrical": "Load",
        "instruments.roles.scope": "Scope",
        "instruments.roles.source": "Smu Supply",
        "instruments.roles.tap": "Tap",
        "plugin.markers": "abuse requirement",
        "reading": "Reading",
        "results.check": "Check",
        "results.recording": "Record",
        "signals": "Trace bisect steps steps_across sweep",
        "signals.log": "Log",
        "spec": "Limit Spec",
        "station": "Bench Station",
        "station.script": "OpenBench open_bench",
    }.items()
    for name in names.split()
}
