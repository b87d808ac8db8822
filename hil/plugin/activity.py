"""Tells a thread that is at work from one that hangs, by looking at it from another thread.

A thread hangs if it is blocked in a call that has no time limit, or if it goes round a `while`
loop that cannot end or that changes nothing. Anything else is work, however long it takes.
"""

import ast
import inspect
import linecache
import re
import socket
import subprocess
import sys
import time
import traceback
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import FrameType

#: A wait in one of these modules is for another program, or for a person.
_PATIENT_MODULES = ("subprocess", "multiprocessing", "pexpect", "getpass")
_PATIENT_CALLS = ("sleep", "system", "waitpid", "input")
_DEBUGGERS = ("bdb", "pdb", "pydevd", "_pydevd", "debugpy")
#: A loop whose source has one of these words watches a deadline, or another program.
_DEADLINE = re.compile(r"\b(time|monotonic|perf_counter|process_time|(utc)?now|poll)(_ns)?\(")
_EXITS = (ast.Break, ast.Return, ast.Raise, ast.Assert, ast.Yield, ast.YieldFrom)


def stack_of(top: FrameType) -> list[FrameType]:
    """Return a thread's frames, the innermost first."""
    return [frame for frame, _ in traceback.walk_stack(top)]


def module_of(frame: FrameType) -> str:
    """Return the name of the module whose code a frame runs."""
    return str(frame.f_globals.get("__name__", ""))


def in_a_debugger(stack: list[FrameType]) -> bool:
    """Return whether a thread is stopped in a debugger."""
    return any(module_of(frame).startswith(_DEBUGGERS) for frame in stack)


def users_frames(stack: list[FrameType], root: Path) -> list[FrameType]:
    """Return the frames that run the code of the bench project in `root`."""
    return [
        frame
        for frame in stack
        if (path := Path(frame.f_code.co_filename)).is_relative_to(root)
        and "site-packages" not in path.parts
        and not module_of(frame).startswith("hil.")
    ]


class ThreadActivity:
    """Follows one thread from one look to the next."""

    def __init__(self, ident: int, root: Path) -> None:
        self._ident, self._root = ident, root
        self._cpu_time = 0.0
        self._place: object = None
        self._variables: object = None

    def is_at_work(self, stack: list[FrameType]) -> bool:
        """Return whether the thread has worked since the last look, or is in a wait that ends."""
        ran = self._has_run(stack)
        loops = [(f, loop) for f in users_frames(stack, self._root) for loop in _loops_around(f)]
        if any(_cannot_end(loop, frame) for frame, loop in loops):
            return False
        if _is_in_a_wait_that_ends(stack):
            return True
        if not (ran and loops):
            return ran
        frame, loop = loops[0]
        if frame is not stack[0] and module_of(stack[0]) != "threading":
            return True
        if any(_DEADLINE.search(ast.unparse(each)) for _, each in loops) or _calls_anything(loop):
            return True
        before, self._variables = self._variables, _variables(frame)
        return before != self._variables

    def _has_run(self, stack: list[FrameType]) -> bool:
        place = [(id(frame), frame.f_lasti) for frame in stack]
        moved, self._place = place != self._place, place
        # A blocked thread uses no CPU time at all, and a starved one uses a little.
        used, least = time.process_time(), 0.02
        with suppress(OSError):  # Then the time of the whole process has to do.
            used, least = _cpu_time_of(self._ident), 0.0
        before, self._cpu_time = self._cpu_time, used
        return moved or used - before > least


def _cpu_time_of(ident: int) -> float:
    """Return a thread's CPU time in seconds. Raises OSError if it has ended, or on macOS."""
    if sys.platform == "linux":
        return time.clock_gettime(time.pthread_getcpuclockid(ident))
    elif sys.platform == "win32":  # noqa: RET505 (mypy skips only a branch for another platform)
        import ctypes

        kernel32, may_query = ctypes.windll.kernel32, 0x800
        _, _, kernel, user = times = [ctypes.c_uint64() for _ in range(4)]
        if thread := kernel32.OpenThread(may_query, False, ident):
            known = kernel32.GetThreadTimes(thread, *map(ctypes.byref, times))
            kernel32.CloseHandle(thread)
            if known:
                return (kernel.value + user.value) * 1e-7
    raise OSError("the thread's CPU time is not known")


@lru_cache(maxsize=64)
def _nodes(file: str) -> list[ast.While | ast.Try | ast.Call]:
    """Return a file's loops, `try` statements and calls, the inner before the outer."""
    try:
        tree = ast.parse("".join(linecache.getlines(file)))
    except (SyntaxError, ValueError):
        return []
    return [n for n in ast.walk(tree) if isinstance(n, ast.While | ast.Try | ast.Call)][::-1]


def _around(frame: FrameType) -> list[ast.While | ast.Try | ast.Call]:
    """Return the nodes of a frame's own function that span its present line."""
    code = frame.f_code
    line = frame.f_lineno or max(
        (line or 0 for start, _, line in code.co_lines() if start <= frame.f_lasti), default=0
    )
    nodes = _nodes(code.co_filename)
    return [n for n in nodes if code.co_firstlineno <= n.lineno <= line <= (n.end_lineno or 0)]


def _loops_around(frame: FrameType) -> list[ast.While]:
    return [node for node in _around(frame) if isinstance(node, ast.While)]


def _cannot_end(loop: ast.While, frame: FrameType) -> bool:
    """Return whether it is a `while True` that nothing leaves, not even an expected exception."""
    forever = isinstance(loop.test, ast.Constant)
    caught = any(
        isinstance(node, ast.Try) and node.handlers and node.lineno < loop.lineno
        for node in _around(frame)
    )
    return forever and not caught and not any(isinstance(n, _EXITS) for n in ast.walk(loop))


def _calls_anything(loop: ast.While) -> bool:
    """Return whether the loop's body calls anything, which may make progress out of sight."""
    return any(isinstance(node, ast.Call) for line in loop.body for node in ast.walk(line))


def _variables(frame: FrameType) -> list[object]:
    """Return what shows a change in a frame's variables, or in their attributes."""
    named = [frame.f_globals[name] for name in frame.f_code.co_names if name in frame.f_globals]
    values = [*frame.f_locals.values(), *named]
    for value in tuple(values):
        if type(value) in (list, dict):
            values += [len(value), *list(value.values() if type(value) is dict else value)[:100]]
        elif not type(value).__module__.startswith(("hil.", "builtins")):
            values += list(getattr(value, "__dict__", {}).values())
    return [repr(each) if type(each) is float else _identity(each) for each in values]


def _identity(value: object) -> object:
    return value if type(value) in (int, str, bytes) else id(value)


def _is_in_a_wait_that_ends(stack: list[FrameType]) -> bool:
    """Return whether a thread sleeps, waits with a timeout, or waits for a program or a person."""
    if any(module_of(frame).startswith(_PATIENT_MODULES) for frame in stack):
        return True
    top = stack[0]
    variables = dict(top.f_locals)
    for call in (node for node in _around(top) if isinstance(node, ast.Call)):
        name = getattr(call.func, "attr", None) or getattr(call.func, "id", "")
        renamed = variables.get(name, top.f_globals.get(name))
        if name in _PATIENT_CALLS or renamed is time.sleep:  # noqa: TID251
            return True
        if any(
            each.arg == "timeout" and ast.unparse(each.value) != "None" for each in call.keywords
        ):
            return True
    owner = variables.get("self")
    attributes = [inspect.getattr_static(owner, name, None) for name in ("_timeout", "_sock")]
    for limit in (variables.get("timeout"), attributes[0]):
        if isinstance(limit, int | float) and limit > 0:
            return True
    return any(
        (isinstance(each, socket.socket) and each.gettimeout())
        or (isinstance(each, subprocess.Popen) and each.returncode is None)
        for each in (*variables.values(), attributes[1])
    )
