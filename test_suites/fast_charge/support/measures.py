"""What the messages say and when they come, set against the captured voltages."""

import math
from dataclasses import replace
from itertools import pairwise

from hil import NotTestable, Reading, Recording, Spec, Trace
from test_suites.fast_charge.support.line import Talk, Timed
from test_suites.fast_charge.support.messages import BAD_CONTACT, MATCH, OFFER, PACK_VOLTAGE

#: In hertz, and in standard deviations.
_SLOWEST_HUM, _COVERAGE = 45.0, 4.5


def _judged(talk: Talk, signal: str) -> list[tuple[Timed, Trace]]:
    """Each answer to message 2, and a signal over the later two thirds of the step it judges."""
    answers = [each for each in talk.messages if each.is_answer and each.number in (OFFER, MATCH)]
    trace = talk[signal]
    return [
        (answer, trace.between((2 * before.end.value + answer.end.value) / 3, answer.end))
        for before, answer in pairwise(answers)
        if answer.number == MATCH
    ]


def _change(before: Trace, after: Trace) -> Reading:
    """As `change_since`, but narrower, because each window is known to hold one flat step.

    All that varies in it is then noise, which falls with the count, or ripple and hum, of which at
    most half a period is left in the mean.
    """
    change = after.change_since(before)
    error = abs(change.value) * after.gain_error
    for trace in (before, after):
        periods = _SLOWEST_HUM * (trace.end - trace.start + trace.interval)
        left = _COVERAGE / math.sqrt(len(trace.samples)) + math.sqrt(2) / (math.pi * periods)
        error += trace.offset_error + left * float(trace.samples.std())
    return replace(change, uncertainty=min(change.uncertainty, error))


def voltage_steps(talk: Talk) -> list[Reading]:
    """Return how far the adapter moved after each answer, in the direction that it was told."""
    signs = {"too low": 1, "too high": -1}
    return [
        _change(before, after) * signs[answer.word]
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


def worst_reported_error(talk: Talk, number: int, signal: str, spec: Spec) -> Reading:
    """Return the largest error of the answers to a message.

    An answer is right if the signal had that value at some time in the last report_age.
    """
    trace, window = talk[signal], spec.condition("averaging")
    means, age = trace.smoothed(window), spec.condition("report_age")
    errors = []
    for answer in talk.answers(number):
        recent = means.between(
            max(answer.start.value - age, means.start), min(answer.end.value + window, means.end)
        )
        lowest, highest = int(recent.samples.argmin()), int(recent.samples.argmax())
        nearest = min(max(answer.value, recent.samples[lowest]), recent.samples[highest])
        middle = recent.start + recent.interval * (highest if answer.value > nearest else lowest)
        errors.append((abs(answer.value - float(nearest)), middle))
    error, middle = max(errors)
    half = (means.interval - trace.interval) / 2
    level = trace.between(middle - half, middle + half).mean()
    return Reading(error, level.uncertainty, "V", level.marks)


def path_resistance(capture: Recording) -> Reading:
    """Return the resistance from the phone's input to its pack, while the direct path charges."""
    arriving, pack = capture["input_voltage"].mean(), capture["pack_voltage"].mean()
    if arriving.high < pack.low:
        raise NotTestable(
            f"signals.input_voltage: it reads {arriving} while the direct path charges a pack of "
            f"{pack}. Wire it to the phone's side of the connector."
        )
    return (arriving - pack) / capture["pack_current"].mean()
