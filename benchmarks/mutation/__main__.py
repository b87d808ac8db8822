"""Run mutmut over readings, limits, traces, checks and verdicts, and count what the tests kill."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
WORK = ROOT / "build" / "mutation"
#: The exit codes that mutmut stores for a mutant that passed its tests, or that no test reaches.
_SURVIVED = (0, 5, 33)


def _copy_project() -> None:
    ignored = shutil.ignore_patterns("__pycache__", "released", "formats")
    for folder in "hil", "tests", "test_suites":
        shutil.copytree(ROOT / folder, WORK / folder, ignore=ignored, dirs_exist_ok=True)
    shutil.copy(Path(__file__).with_name("setup.cfg"), WORK)


def _results() -> dict[str, dict[str, int | None]]:
    """Return the exit code of each mutant, by source file. It is None if the mutant did not run."""
    folder = WORK / "mutants"
    return {
        path.relative_to(folder).with_suffix("").as_posix(): codes
        for path in sorted(folder.rglob("*.meta"))
        if (codes := json.loads(path.read_text(encoding="utf-8"))["exit_code_by_key"])
    }


def main() -> int:
    """Print a Markdown table. Return 1 if mutmut could not test every mutant."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mutation", description=__doc__)
    parser.add_argument("mutants", nargs="*", help='a name or pattern, such as "hil.reading.*"')
    options = parser.parse_args()
    if not options.mutants:
        shutil.rmtree(WORK, ignore_errors=True)
    _copy_project()
    # Other plugins would be loaded again for each mutant, and the tests need none.
    quick = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "mutmut", "run", "--max-children=1", *options.mutants]
    if subprocess.run(command, cwd=WORK, env=os.environ | quick, stdout=sys.stderr).returncode:
        return 1
    print("| File | Mutants | Killed | Survived |\n|---|---|---|---|")
    for name, codes in _results().items():
        tested = [code for code in codes.values() if code is not None]
        survived = sum(code in _SURVIVED for code in tested)
        print(f"| `{name}` | {len(tested)} | {len(tested) - survived} | {survived} |")
    print(f"\nTo see the survivors, run `mutmut results` and `mutmut show NAME` in {WORK}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
