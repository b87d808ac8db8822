"""Judging a recording: what a suite declares so that `hil judge` can read a file for it.

Put one `LogLayout` in the suite's recording.py:

    LAYOUT = LogLayout(
        signals=[
            LogSignal("voltage", "V", headings=["voltage", "volts"], required=True),
            LogSignal("current", "A", headings=["current", "amps"], seen_as=["load.current"]),
        ],
        prepare=find_the_sign,
    )

A test that asks for the fixture `log` then gets the file as a `hil.Log`.
"""

from hil.judge.declare import LogLayout, LogSignal

__all__ = ["LogLayout", "LogSignal"]
