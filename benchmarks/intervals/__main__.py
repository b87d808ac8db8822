"""Count the trace measurements whose interval misses the truth, over random waveforms."""

import argparse
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.intervals.score import score


def _widths(values: list[float]) -> str:
    usual = np.percentile(values, [50, 90]) if values else ()
    return ", ".join(f"{float(f'{width:.2g}'):g}" for width in usual)


def main() -> int:
    """Print a Markdown table. Return 1 if more than 1 in 10,000 conclusive cases missed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.intervals", description=__doc__)
    parser.add_argument("--captures", type=int, default=1750, help="each gives 76 cases")
    parser.add_argument("--seed", type=int, default=200_000, help="of the first capture")
    parser.add_argument("--only", default="", help="the measurements whose name holds this text")
    options = parser.parse_args()
    scores = score(range(options.seed, options.seed + options.captures), options.only)
    print("| Measurement | Intervals | Missed | Inconclusive | Clean | Disturbed | Half-width in |")
    print("|---|---|---|---|---|---|---|")
    for name, each in scores.items():
        if cases := each.conclusive + each.empty + each.inconclusive:
            cells = each.conclusive, len(each.misses), f"{100 * each.inconclusive / cases:.1f} %"
            print(f"| `{name}`", *cells, *map(_widths, each.widths), f"{each.unit} |", sep=" | ")
    conclusive, empty, inconclusive = (
        sum(getattr(each, key) for each in scores.values())
        for key in ("conclusive", "empty", "inconclusive")
    )
    misses = [miss for each in scores.values() for miss in each.misses]
    print(
        f"\n{conclusive + empty + inconclusive:,} cases: {conclusive:,} with an interval, "
        f"{empty:,} with nothing to measure, {inconclusive:,} inconclusive. {len(misses)} missed.",
        *misses,
        sep="\n",
    )
    return int(len(misses) > conclusive / 10_000)


if __name__ == "__main__":
    sys.exit(main())
