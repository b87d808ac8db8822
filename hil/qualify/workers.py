"""The worker processes of `hil qualify`, which never outlive the command."""

import multiprocessing
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hil.garbage import collect_rarely


def cores() -> int:
    """Return how many workers this process can keep busy."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return min(os.cpu_count() or 1, 61)  # Windows cannot wait for more workers.


@contextmanager
def worker_pool(jobs: int) -> Iterator[tuple[ProcessPoolExecutor, Path]]:
    """Give a pool of `jobs` workers, and a folder for their runs.

    Each worker watches a pipe whose other end only this process holds. That end closes when the
    block is left with an error, or when this process is killed. The workers then exit at once,
    in the middle of a case. That is safe, because their benches are simulated.
    """
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    scratch = tempfile.TemporaryDirectory(prefix="hil-qualify-", ignore_cleanup_errors=True)
    with (
        scratch as folder,
        watched,
        held,
        ProcessPoolExecutor(jobs, context, _start_worker, (watched, folder)) as pool,
    ):
        try:
            yield pool, Path(folder)
        except BaseException:
            held.close()
            raise


def _start_worker(pipe: Any, folder: str) -> None:
    def exit_when_closed() -> None:
        with suppress(EOFError, OSError):
            pipe.recv_bytes()
        # A parent that was killed cannot remove the folder itself.
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    collect_rarely(loading=True)
    threading.Thread(target=exit_when_closed, daemon=True).start()
