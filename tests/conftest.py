"""Starts the longest test files first, so that no core is idle at the end of a parallel run."""

#: Files that mostly wait in real time take turns with files that compute.
FIRST = [
    "serve/test_real_time.py",
    "wireless/test_devices.py",
    "cli/test_manual.py",
    "wireless/test_suite.py",
    "serve/test_faults.py",
    "cli/test_run.py",
    "released/test_released_project.py",
    "safety/test_stops.py",
    "qualify/test_qualify.py",
    "monitor/test_runs.py",
    "fast_charge/test_devices.py",
    "distributed/test_distributed.py",
    "pack_line/test_pack_suite.py",
    "safety/test_hangs.py",
    "cli/test_packaging.py",
    "pack_line/test_served.py",
    "report/test_browser.py",
    "safety/test_one_client.py",
    "cli/test_init.py",
    "safety/test_operator.py",
]


def pytest_collection_modifyitems(items):
    place = {name: number for number, name in enumerate(FIRST)}
    items.sort(key=lambda item: place.get(item.nodeid.partition("::")[0], len(FIRST)))
