"""`hil qualify` leaves no worker behind, however it ends."""

import signal
import socket
import subprocess
import sys

import pytest

from tests.command import environment, project

#: A test that never ends. Its connection closes when its process does.
SUITE = """
import os, socket

@requirement("T-01")
def test_for_ever():
    socket.create_connection(("127.0.0.1", int(os.environ["PORT"]))).recv(1)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "code"), [("SIGTERM", 2), ("SIGKILL", -9)])
def test_the_workers_end_with_the_command(tmp_path, name, code):
    project(tmp_path, SUITE)
    spec = tmp_path / "test_suites" / "demo" / "spec.toml"
    spec.write_text(
        'format = 1\ntitle = "Demo"\n[limits]\n[requirements]\nT-01 = {area = "A", text = "B"}\n',
        encoding="utf-8",
    )
    scratch = tmp_path / "temporary"
    scratch.mkdir()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(120)
        command = subprocess.Popen(
            [sys.executable, "-m", "hil", "qualify", "--only", "good_device_1"],
            cwd=tmp_path,
            env=environment(PORT=str(server.getsockname()[1]), TMPDIR=str(scratch)),
        )
        try:
            with server.accept()[0] as worker:
                assert list(scratch.glob("hil-qualify-*"))
                command.send_signal(getattr(signal, name))
                worker.settimeout(60)
                assert worker.recv(1) == b""
            assert command.wait(60) == code
        finally:
            command.kill()
            command.wait()
    assert list(scratch.glob("hil-qualify-*")) == []
