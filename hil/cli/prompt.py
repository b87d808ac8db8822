"""The Python prompt of `hil shell`: IPython's at a terminal if it is installed, else Python's."""

import builtins
import code
import re
import sys
import traceback
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from hil.errors import BenchError, HilError
from hil.reading import Reading
from hil.results.text import printable
from hil.station.script_exits import Terminated, exits

#: A line that continues the statement before it, or says nothing about its end.
_CONTINUES = re.compile(r"\s|#|$|(else|elif|except|finally)\b")


def interact(names: dict[str, Any]) -> int:
    """Run what the user types or pipes in, with these global names. Returns the exit code."""
    at_a_terminal = sys.stdin.isatty()
    if at_a_terminal and sys.stdout.isatty() and find_spec("IPython"):
        _run_ipython(names)
        return 0
    console, before = _Console(names), sys.displayhook
    sys.displayhook = _display
    try:
        if not at_a_terminal:
            return console.run_piped_input()
        _complete_with_tab(names)
        console.interact(banner="", exitmsg="")
        return 0
    except SystemExit as leaving:
        if leaving.code is not None:
            raise
        return 0 if at_a_terminal else console.exit_code
    finally:
        sys.displayhook = before


class _Console(code.InteractiveConsole):
    #: What the errors so far make the exit code of piped input.
    exit_code = 0
    _piped = False

    def run_piped_input(self) -> int:
        """Run each statement as it arrives. A block needs no empty line after it."""
        self._piped, unfinished = True, False
        for line in sys.stdin:
            text = line.rstrip("\r\n")
            if unfinished and not _CONTINUES.match(text) and self._block_is_whole():
                self.push("")
            unfinished = self.push(text)
            sys.stdout.flush()
        if unfinished and self.push(""):
            self.write("The input ended in the middle of a statement.\n")
            self.exit_code = self.exit_code or 1
        return self.exit_code

    def _block_is_whole(self) -> bool:
        with suppress(SyntaxError, ValueError):
            return self.compile("\n".join([*self.buffer, ""])) is not None
        return False

    def showsyntaxerror(self, *arguments: Any, **keywords: Any) -> None:
        self.exit_code = self.exit_code or 1
        super().showsyntaxerror(*arguments, **keywords)

    def showtraceback(self) -> None:
        error = sys.exception()
        if isinstance(error, KeyboardInterrupt):
            if self._piped:  # Nobody is there to decide how to go on.
                raise error
            self.write("\n")
            exits.interrupted()
            return
        self.exit_code = 10 if isinstance(error, BenchError) else self.exit_code or 1
        if isinstance(error, HilError):
            _show_error(error)
        elif error and error.__traceback__:  # Its first frame is the console's own.
            traceback.print_exception(type(error), error, error.__traceback__.tb_next)


def _show_error(error: BaseException) -> None:
    """Print one of hil's errors. It says all that matters, so it needs no traceback."""
    print(printable(f"{type(error).__name__}: {error}"), file=sys.stderr)


class _Text(str):
    __slots__ = ()
    __repr__ = str.__str__


def _readable(value: Any, depth: int = 3) -> Any:
    """Return a value to print, in which each reading is its text."""
    if isinstance(value, Reading):
        return _Text(value)
    if depth and type(value) in (list, tuple):
        return type(value)(_readable(each, depth - 1) for each in value)
    if depth and type(value) is dict:
        return {key: _readable(each, depth - 1) for key, each in value.items()}
    return value


def _display(value: object) -> None:
    if value is not None:
        print(repr(_readable(value)))
        vars(builtins)["_"] = value


def _complete_with_tab(names: dict[str, Any]) -> None:
    if sys.platform != "win32":
        with suppress(ImportError):
            import readline
            import rlcompleter

            readline.set_completer(rlcompleter.Completer(names).complete)
            readline.parse_and_bind("tab: complete")


def _run_ipython(names: dict[str, Any]) -> None:
    from IPython.terminal.interactiveshell import TerminalInteractiveShell

    shell: Any = TerminalInteractiveShell.instance(user_ns=names, confirm_exit=False)
    endings: list[BaseException] = []

    def show(shell: Any, kind: object, error: BaseException, *more: Any, **keys: Any) -> None:
        if isinstance(error, HilError):
            _show_error(error)
        else:
            print()

    def leave_after_a_signal(result: Any) -> None:
        if isinstance(error := getattr(result, "error_in_exec", None), Terminated):
            endings.append(error)
            shell.ask_exit()

    shell.set_custom_exc((HilError, KeyboardInterrupt), show)
    shell.events.register("post_run_cell", leave_after_a_signal)
    exits.watch_cells(shell)
    shell.mainloop()
    if endings:
        raise endings[0]
