"""What the messages say and when they come, set against the captured voltages."""

import math
from itertools import pairwise

import numpy as np

from hil import Inconclusive, NotTestable, Reading, Recording, Trace
from test_suites.fast_charge.support.currents import flat_change
from test_suites.fast_charge.support.line import Talk, Timed
from test_suites.fast_charge.support.messages import BAD_CONTACT, MATCH, OFFER, PACK_VOLTAGE

#: The seconds of a brief mean. It is less than a frame lasts.
_BRIEF = 0.005


def _judged(talk: Talk, signal: str) -> list[tuple[Timed, Trace]]:
    """Return each answer to message 2, with a signal over the last two thirds of its step."""
    answers = [each for each in talk.messages if each.is_answer and each.number in (OFFER, MATCH)]
    trace = talk[signal]
    return [
        (answer, trace.between((2 * before.end.value + answer.end.value) / 3, answer.end))
        for before, answer in pairwise(answers)
        if answer.number == MATCH
    ]


def voltage_steps(talk: Talk) -> list[Reading]:
    """Return how far the adapter moved after each answer, in the direction that it was told."""
    signs = {"too low": 1, "too high": -1}
    return [
        flat_change(before, after) * signs[answer.word]
        for (answer, before), (_, after) in pairwise(_judged(talk, "adapter_voltage"))
        if answer.word in signs
    ]


def headroom(talk: Talk) -> Reading:
    """Return how far the adapter was above the pack at the first match."""
    adapter, pack = (
        next(trace for answer, trace in _judged(talk, signal) if answer.word == "right").mean()
        for signal in ("adapter_voltage", "pack_voltage")
    )
    return adapter - pack


def poll_periods(talk: Talk) -> list[Reading]:
    """Return the time from each message 4 to the next of the same negotiation."""
    numbers = OFFER, BAD_CONTACT, PACK_VOLTAGE
    sent = [each for each in talk.messages if each.number in numbers and not each.is_answer]
    return [
        after.start - poll.start
        for poll, after in pairwise(sent)
        if poll.number == after.number == PACK_VOLTAGE
    ]


def unanswered(talk: Talk, number: int, *, before: Reading) -> int:
    """Count the messages that got no answer before they were sent again, up to a capture time."""
    said = [each for each in talk.messages if each.number == number and each.end.high < before.low]
    return sum(not (one.is_answer or following.is_answer) for one, following in pairwise(said))


def worst_reported_error(
    talk: Talk, number: int, signal: str, age: float, window: float
) -> Reading:
    """Return the largest error of the answers to a message.

    An answer is right if the signal had that value at some time in the last `age` seconds. Means
    over `window` show its levels. Brief means show a value that it had only between two changes.
    """
    trace = talk[signal]
    levels, brief = trace.smoothed(window), trace.smoothed(_BRIEF)
    # Ripple, hum and noise take a brief mean so far from its level, which must excuse no error.
    size = max(2, round(window / brief.interval))
    blocks = brief.samples[: len(brief.samples) // size * size].reshape(-1, size)
    swing = float(np.nanmedian(np.ptp(blocks, axis=1)))

    def error(answer: Timed) -> float:
        start = answer.start.value - age
        in_levels = _beyond(answer.value, levels, start, answer.end.value + window)
        return min(in_levels, _beyond(answer.value, brief, start, answer.end.value) + swing)

    worst = max(talk.answers(number), key=error)
    uncertainty = trace.offset_error + trace.gain_error * worst.value + swing / math.sqrt(size)
    return Reading(error(worst), uncertainty, "V", worst.start.marks)


def _beyond(value: float, means: Trace, start: float, end: float) -> float:
    """Return how far a value lies outside the range of the means between two capture times."""
    samples = means.between(max(start, means.start), min(end, means.end)).samples
    if not np.isfinite(samples).all():
        raise Inconclusive(f"samples of {means.name} were lost, or lie beyond the DAQ's range")
    return max(0.0, value - float(samples.max()), float(samples.min()) - value)


def path_resistance(capture: Recording) -> Reading:
    """Return the resistance from the phone's input to its pack, while the direct path charges."""
    arriving, pack = capture["input_voltage"].mean(), capture["pack_voltage"].mean()
    if arriving.high < pack.low:
        raise NotTestable(
            f"signals.input_voltage: it reads {arriving} while the direct path charges a pack of "
            f"{pack}. Wire it to the phone's side of the connector."
        )
    return (arriving - pack) / capture["pack_current"].mean()
