"""The line between a test that hangs and one that only takes long."""

import ctypes
import queue
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest

from hil.plugin.activity import ThreadActivity, stack_of
from hil.station import heartbeat


class Stop(BaseException):
    pass


def deadlock(world):
    world.lock.acquire()


def waits_on_a_queue(world):
    world.queue.get()


def reads_a_silent_socket(world):
    world.near.recv(1)


def spins_on_a_flag(world):
    while not world.over:
        pass


def counts_for_ever(world):
    count = 0
    while True:
        count += 1


def naps_for_ever(world):
    while True:
        time.sleep(0.01)


def computes(world):
    total = 0
    while not world.over:
        total += 1


def spins_until_a_deadline(world):
    end = time.monotonic() + 600
    while time.monotonic() < end:
        pass


def sleeps(world):
    for _ in range(10000):
        time.sleep(0.3)


def waits_with_a_timeout(world):
    world.queue.get(timeout=600)


def reads_with_a_timeout(world):
    link = world.near
    link.settimeout(600)
    link.recv(1)


def runs_a_program(world):
    subprocess.run([sys.executable, "-S", "-c", "input()"], stdin=world.near, check=False)


HANGS = [deadlock, waits_on_a_queue, reads_a_silent_socket]
HANGS += [spins_on_a_flag, counts_for_ever, naps_for_ever]
WORKS = [computes, spins_until_a_deadline, sleeps, waits_with_a_timeout, reads_with_a_timeout]
WORKS += [runs_a_program]


class World:
    def __init__(self):
        self.over, self.lock, self.queue = False, threading.Lock(), queue.Queue()
        self.near, self.far = socket.socketpair()
        self.lock.acquire()

    def run(self, job):
        with suppress(Stop):
            job(self)

    def end(self, thread):
        ident = ctypes.c_ulong(thread.ident)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(Stop))
        self.lock.release()
        self.queue.put(None)
        self.far.sendall(b"\n")
        thread.join()
        self.near.close()
        self.far.close()


@pytest.mark.skipif(sys.platform != "linux", reason="needs each thread's own CPU time")
@pytest.mark.parametrize("job", HANGS + WORKS)
def test_a_hang_is_told_from_work(job):
    world = World()
    thread = threading.Thread(target=world.run, args=[job], daemon=True)
    thread.start()
    activity, looks = ThreadActivity(thread.ident, Path(__file__).parent), []
    try:
        for _ in range(200 if job in HANGS else 12):
            time.sleep(0.015)
            looks.append(activity.is_at_work(stack_of(sys._current_frames()[thread.ident])))
            if job in HANGS and looks[-6:] == [False] * 6:
                break
    finally:
        world.end(thread)
    assert any(looks[-6:]) == (job in WORKS), looks


def test_time_in_which_the_guardian_did_not_run_is_no_silence(monkeypatch):
    listener, now = heartbeat.HeartbeatListener(pid=0), [0.0]
    monkeypatch.setattr(listener._clock, "now", lambda: now[0])
    now[0] = 3600.0
    assert listener.silence() < 1
    for _ in range(35):
        now[0] += 0.2
        silence = listener.silence()
    assert silence > heartbeat.SILENCE
    assert not listener.hear(b'{"live": true, "absent": []}\n')
    assert listener.silence() == 0
