"""Shows that a run is under way, by file locks that the system frees when their process dies."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hil.errors import InputError

#: The lock of the process that keeps the run folder. A worker's has its id after this.
LOCK = ".running"
#: The seconds that the workers of a killed run get to make their benches safe and end.
_WORKERS_END = 15.0


@contextmanager
def running_in(folder: Path, worker: str = "") -> Iterator[None]:
    """Hold this process's lock in a run folder. A disk that cannot lock does not stop the run."""
    path = folder / (f"{LOCK}-{worker}" if worker else LOCK)
    with ExitStack() as stack:
        stack.callback(_remove, path)
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(path, timeout=1, thread_local=False))
        yield


@contextmanager
def taking_over(folder: Path) -> Iterator[None]:
    """Hold the locks of a run that has ended. Afterwards, its lock files are as they were.

    Raises:
        InputError: The run is still under way, or the folder cannot be written.
    """
    with ExitStack() as stack:
        try:
            stack.enter_context(_borrowed(folder / LOCK, 0))
            for path in sorted(folder.glob(f"{LOCK}-*")):
                with _borrowed(path, _WORKERS_END):
                    pass
        except Timeout:
            raise InputError(
                f"{folder}: this run is still under way. Let it end, or stop it first."
            ) from None
        except (OSError, NotImplementedError) as error:
            raise InputError(
                f"{folder}: cannot be locked ({error}). Copy it to a local folder that you can "
                "write, and resume that."
            ) from None
        yield


def remove_locks(folder: Path) -> None:
    """Delete the lock files that the killed processes of a run have left."""
    for path in folder.glob(f"{LOCK}*"):
        _remove(path)


@contextmanager
def _borrowed(path: Path, wait: float) -> Iterator[None]:
    existed = path.exists()
    lock = FileLock(path, timeout=wait, thread_local=False)
    lock.acquire()
    try:
        yield
    finally:
        lock.release()  # Some versions of filelock delete the file, and others leave it.
        if existed:
            with suppress(OSError):
                path.touch()
        else:
            _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
