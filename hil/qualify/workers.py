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


@contextmanager
def worker_pool(jobs: int | None = None) -> Iterator[tuple[ProcessPoolExecutor, Path]]:
    """Give a pool of `jobs` workers, or of one for each core, and a folder for their runs.

    Each worker watches a pipe whose other end only this process holds. That end closes when the
    block is left with an error, or when this process is killed. The workers then exit at once,
    in the middle of a case. That is safe, because their benches are simulated.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    scratch = tempfile.TemporaryDirectory(prefix="hil-qualify-", ignore_cleanup_errors=True)
    with (
        scratch as folder,
        watched,
        held,
        ProcessPoolExecutor(jobs or cores, context, _watch_parent, (watched, folder)) as pool,
    ):
        try:
            yield pool, Path(folder)
        except BaseException:
            held.close()
            raise


def _watch_parent(pipe: Any, folder: str) -> None:
    def exit_when_closed() -> None:
        with suppress(EOFError, OSError):
            pipe.recv_bytes()
        # A parent that was killed cannot remove the folder itself.
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=exit_when_closed, daemon=True).start()
