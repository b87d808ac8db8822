"""Inject seeded random faults and stops into runs, and check what hil makes of them."""

import argparse
import gc
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.faults import real, virtual
from benchmarks.faults.oracle import CHECKS, Result
from benchmarks.faults.sabotage import SABOTAGES


def _show(result: Result, verbose: bool) -> Result:
    if result.violations or verbose:
        head = f"Seed {result.seed}, device {result.flaw or 'good'}: {result.story}"
        print(head, f"exit code {result.code}", result.violations or "", flush=True)
    if verbose:
        print(result.text)
    return result


def _table(title: str, results: list[Result]) -> None:
    print(f"\n| {title} | Cases | Struck |", " | ".join(CHECKS), "| Safe after: median, longest |")
    print("|---" * (len(CHECKS) + 4) + "|")
    for kind in dict.fromkeys(result.kind for result in results):
        own = [result for result in results if result.kind == kind]
        counts = [sum(check in result.violations for result in own) for check in CHECKS]
        times = [result.safe_after for result in own if result.safe_after is not None]
        safe = f"{median(times):.1f} s, {max(times):.1f} s" if times else ""
        print(f"| {kind}", len(own), sum(r.struck for r in own), *counts, f"{safe} |", sep=" | ")
    print("\nExit codes:", dict(Counter(result.code for result in results).most_common()))
    for remark, count in Counter(each for result in results for each in result.remarks).items():
        print(f"{count} {remark}.")


def main() -> int:
    """Print a Markdown table for each part. Return 1 if any case violated a check."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("--virtual", type=int, default=1000, help="cases in virtual time")
    parser.add_argument("--real", type=int, default=108, help="cases on the served bench")
    parser.add_argument("--seed", type=int, default=0, help="of the first case of each part")
    parser.add_argument("--jobs", type=int, default=4, help="how many cases run at once")
    parser.add_argument("--sabotage", choices=SABOTAGES, default="", help="break hil on purpose")
    parser.add_argument("--verbose", action="store_true", help="show the output of each run")
    options = parser.parse_args()
    gc.set_threshold(50_000)  # As the `hil` command does.
    results: list[Result] = []
    if seeds := range(options.seed, options.seed + options.virtual):
        with ProcessPoolExecutor(options.jobs) as pool:
            done = pool.map(partial(virtual.run_case, sabotage=options.sabotage), seeds)
            results = [_show(each, options.verbose) for each in done]
        _table("Virtual time", results)
        print(f"The median case took {median(r.cpu_seconds for r in results):.2f} s of CPU.")
    if (seeds := range(options.seed, options.seed + options.real)) and sys.platform != "win32":
        cases = real.run_cases(seeds, options.jobs, options.sabotage)
        served = sorted((_show(each, options.verbose) for each in cases), key=lambda r: r.seed)
        _table("Real time", served)
        results += served
    return int(any(result.violations for result in results))


if __name__ == "__main__":
    sys.exit(main())
