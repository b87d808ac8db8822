"""Stored values and raw words, through the service port's own protocol."""

import pytest

from hil.sim import Rig, ServiceEmulator, memory_words, stored_value


def ask(values, *lines):
    port = ServiceEmulator(Rig(), "demo", values)
    return [port.receive(f"{line}\n".encode()).data.decode().strip() for line in lines]


def test_a_stored_value_is_rounded_to_counts_and_refused_out_of_range():
    counts = [7]
    value = stored_value(lambda: counts[-1], counts.append, step=0.5, lowest=-4, highest=9)
    replies = ask({"v": value}, "GET v", "SET v -1.9", "GET v", "SET v 4.8", "SET v -2.3")
    assert replies == ["OK 3.5", "OK", "OK -2", "ERR range", "ERR range"]
    assert counts == [7, -4]


def test_each_copy_is_a_word_of_its_own():
    words = {"count": [1, 2]}
    values = memory_words(words, bits=39)
    words["count"] = [3, 4]
    top = 2**39 - 1
    assert ask(values, f"SET count.1 {top}", "GET count.1") == ["OK", f"OK {top}"]
    refused = ask(values, f"SET count.0 {top + 1}", "SET count.0 1.5", "GET count.2")
    assert refused == ["ERR range", "ERR range", "ERR unknown"]
    assert words == {"count": [3, top]}


def test_a_word_wider_than_the_port_is_refused():
    with pytest.raises(ValueError, match="1 to 39 bits"):
        memory_words({}, bits=40)
