"""Reads a file as the log that a suite's tests and monitors get."""

import hashlib
import re
from dataclasses import replace

import numpy as np

from hil.errors import InputError
from hil.judge.columns import Choice, ColumnFinder
from hil.judge.declare import TIME, LogLayout
from hil.judge.options import Accuracy, Request, parse_accuracies, parse_maps
from hil.results.record import RecordingRecord
from hil.results.text import encodable
from hil.signals.log import Floats, Log
from hil.signals.readers import CaptureSource, Channel, open_capture
from hil.spec import Spec
from hil.units import difference_unit, show

#: Values are a converter's steps if so many of them go one step away and come straight back.
_FLICKERS = 10


def read_log(request: Request, layout: LogLayout, spec: Spec) -> tuple[Log, RecordingRecord]:
    """Return a recording as the suite has prepared it, and what the run keeps about the file.

    Raises:
        InputError: The file cannot be read, an option is wrong, or the suite refuses the file.
    """
    signals = {each.name: each for each in layout.signals}
    maps = parse_maps(request.maps, signals)
    stated = parse_accuracies(request.accuracies, signals)
    source = _open(request, maps.pop(TIME, None))
    finder = ColumnFinder(source, layout.signals)
    chosen = finder.choose(maps)
    channels = {each.name: each for each in source.channels}
    words, values, errors = {}, {}, {}
    accuracies: dict[str, list[str]] = {}
    for name, choice in chosen.items():
        column, unit = choice.column, signals[name].unit
        if column.unit is None:
            words[name] = source.words(column.name)
        elif unit is None:  # A state that is written as a number.
            words[name] = np.char.mod("%g", source.values(column.name))
        else:
            values[name] = source.values(column.name) * choice.factor
            how, (share, offset) = _accuracy(
                stated.get(name), channels[column.name], values[name], abs(choice.factor)
            )
            errors[name] = offset + share * np.abs(np.nan_to_num(values[name], posinf=0, neginf=0))
            terms = [f"{100 * share:.3g} %"] * bool(share)
            terms += [show(offset, difference_unit(unit), 3)] * bool(offset or not share)
            accuracies.setdefault(how, []).append(f"{name} ±{' + '.join(terms)}")
    log = Log(source.times(), values, {n: signals[n].unit or "" for n in values}, errors, words)
    log._restarts[list(source.table.restarts if source.table else ())] = True
    own = max(each.clock_error for each in source.channels)
    log._clock_error = stated[TIME].share if TIME in stated else own
    notes = [_columns_note(chosen), *finder.notes]
    notes += [how.format(", ".join(each)) for how, each in accuracies.items()]
    # The reader's remarks on unused columns, and on a grid that a log has not, would only distract.
    read = [each for each in source.notes if not each.startswith("These columns")]
    log.notes = (*notes, *(each.partition(" A trace has")[0] for each in read))
    with request.path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    record = RecordingRecord(encodable(request.path.name), digest, source.rows, source.duration)
    log = _prepared(log, layout, spec, request)
    return log, replace(record, notes=[encodable(note) for note in log.notes])


def _open(request: Request, mapped: str | None) -> CaptureSource:
    time, unit = request.time, request.time_unit
    if mapped is not None:
        if time is not None:
            raise InputError("--map time= and --time both give the time's column. Leave one out.")
        match = re.fullmatch(r"(.*[^\s])\s*:\s*([^\W\d_]+)", mapped)
        # A heading such as "h:min:s" has colons of its own.
        time, unit = match.groups() if match and ":" not in match[1] else (mapped, unit)
    column = int(time) if time and time.isdecimal() else time
    return open_capture(
        request.path, request.rate, time=column, time_unit=unit, date_order=request.date_order
    )


def _accuracy(
    stated: Accuracy | None, channel: Channel, values: Floats, factor: float
) -> tuple[str, Accuracy]:
    """Return a signal's accuracy, and the sentence that says where it comes from."""
    if stated:
        return "Accuracy from --accuracy: {}.", stated
    if channel.gain_error or channel.offset_error:
        own = Accuracy(channel.gain_error, channel.offset_error * factor)
        return "Accuracy as the file states it: {}.", own
    printed = (channel.resolution or 0.0) * factor or _last_digit(values)
    return (
        "Accuracy from the file's resolution: {}. The recorder's own error is not included. "
        "Give it with --accuracy.",
        Accuracy(0.0, max(printed, converter_step(values))),
    )


def _last_digit(values: Floats) -> float:
    """Return the step of the last decimal place that any value uses, or 0 if that is the tenth."""
    known = values[np.isfinite(values)][:: 1 + len(values) // 100_000]
    for places in range(10):
        if np.abs(known - known.round(places)).max(initial=0.0) < 1e-12:
            return 10.0**-places
    return 0.0


def converter_step(values: Floats) -> float:
    """Return the step of the converter that took some values, or 0 if they do not show it.

    A scope prints many more digits than its 8 bits hold.
    """
    known = values[np.isfinite(values)]
    levels = np.unique(known)
    if len(levels) < 4:
        return 0.0
    gaps = np.diff(levels)
    step = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    moves = np.diff(known)
    one_step = np.abs(np.abs(moves) - step) < 0.25 * step
    flickers = one_step[:-1] & one_step[1:] & (moves[:-1] * moves[1:] < 0)
    return step if flickers.sum() >= _FLICKERS and levels[-1] - levels[0] > 8 * step else 0.0


def _columns_note(chosen: dict[str, Choice]) -> str:
    said = [
        f"{name} is {each.column}" + f" ({each.how})" * bool(each.how)
        for name, each in chosen.items()
    ]
    guessed = any(each.guessed for each in chosen.values())
    return f"Columns: {'; '.join(said)}." + " If that is wrong, give --map." * guessed


def _prepared(log: Log, layout: LogLayout, spec: Spec, request: Request) -> Log:
    if layout.prepare is None:
        return log
    try:
        prepared = layout.prepare(log, spec)
    except InputError as error:
        named = str(error).startswith((str(request.path), str(spec.path)))
        raise InputError(str(error) if named else f"{request.path}: {error}") from None
    if not isinstance(prepared, Log):
        raise TypeError("LogLayout's prepare must return the log")
    return prepared
