"""A program that uses a console as a person does.

`console.py ctrl-c PID` presses those keys in a process's console.
`console.py screen COMMAND...` runs a command in a cp437 console, and prints the screen as UTF-8.
"""

import ctypes
import msvcrt
import os
import signal
import subprocess
import sys
from ctypes import wintypes

kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
WIDTH, HEIGHT = 200, 200


def must(result):
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())


def ctrl_c(pid):
    kernel32.FreeConsole()
    must(kernel32.AttachConsole(pid))
    must(kernel32.SetConsoleCtrlHandler(None, True))  # This program ignores it.
    must(kernel32.GenerateConsoleCtrlEvent(signal.CTRL_C_EVENT, 0))


def screen(command):
    must(kernel32.SetConsoleOutputCP(437))
    console = os.open("CONOUT$", os.O_RDWR)
    handle = wintypes.HANDLE(msvcrt.get_osfhandle(console))
    must(kernel32.SetConsoleScreenBufferSize(handle, HEIGHT << 16 | WIDTH))
    code = subprocess.call(command, stdout=console, stderr=console)
    cells, count = ctypes.create_unicode_buffer(WIDTH * HEIGHT), wintypes.DWORD()
    must(kernel32.ReadConsoleOutputCharacterW(handle, cells, len(cells), 0, ctypes.byref(count)))
    lines = (cells[at : at + WIDTH].rstrip() for at in range(0, count.value, WIDTH))
    sys.stdout.buffer.write("\n".join(lines).strip().encode())
    return code


if __name__ == "__main__":
    action, *rest = sys.argv[1:]
    sys.exit(screen(rest) if action == "screen" else ctrl_c(int(rest[0])))
