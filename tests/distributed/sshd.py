"""A real sshd on loopback, with keys of its own."""

import getpass
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.command import ROOT
from tests.safety.running import wait_for


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=5):
        return True
    return False


@contextmanager
def sshd(folder):
    """Yields an ssh configuration with two hosts: bench-pc answers, and dead-pc does not."""
    program = shutil.which("sshd", path=os.pathsep.join((os.environ["PATH"], "/usr/sbin")))
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("sshd is not installed")
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)
    for key in ("host", "user"):
        subprocess.run(
            ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True
        )
    port = free_port()
    (folder / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {folder}/user.pub\nPasswordAuthentication no\nUseDNS no\n"
        # The workers must run this checkout of hil, whichever one is installed.
        f'SetEnv "PYTHONPATH={ROOT}"\n',
        encoding="utf-8",
    )
    host_key = (folder / "host.pub").read_text(encoding="utf-8")
    (folder / "known_hosts").write_text(f"[127.0.0.1]:{port} {host_key}", encoding="utf-8")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        (folder / "ssh_config").write_text(
            f"Host bench-pc\nPort {port}\nHost dead-pc\nPort {closed.getsockname()[1]}\n"
            f"Host *\nHostName 127.0.0.1\nUser {getpass.getuser()}\nIdentityFile {folder}/user\n"
            f"IdentitiesOnly yes\nUserKnownHostsFile {folder}/known_hosts\n",
            encoding="utf-8",
        )
        with subprocess.Popen([program, "-D", "-f", folder / "sshd_config"]) as server:
            try:
                wait_for(lambda: listening(port), within=30)
                yield folder / "ssh_config"
            finally:
                server.terminate()
