"""Finding a threshold, by bisection or by one sweep. The result is the interval that holds it."""

import math
from collections.abc import Callable, Iterable
from typing import Protocol

from hil.errors import DeviceFailure
from hil.reading import Reading

#: Tries a setting. Returns whether the device is past its threshold, and what was then measured.
Trial = Callable[[float], tuple[bool, Reading]]
_FINEST = 32  # how much finer than its resolution a search near a bound may go


class Bounds(Protocol):
    """What a search needs of a limit. A `Limit` has these members."""

    @property
    def name(self) -> str:
        """The limit's name, for messages."""

    @property
    def low(self) -> float:
        """The lowest value that passes."""

    @property
    def high(self) -> float:
        """The highest value that passes."""


def bisect(
    limit: Bounds,
    trial: Trial,
    *,
    no: float,
    yes: float,
    resolution: float,
    likely: tuple[float, float] | None = None,
) -> Reading:
    """Find a threshold by bisection. Use it where a trial does not change the device's state.

    Both ends of the result are measured, and never assumed.

    Args:
        limit: The limit that the threshold will be checked against.
        trial: Applies a setting. It returns whether the device is past its threshold, and the
            reading of what was applied.
        no: The furthest setting to try on the side where the answer should be False.
        yes: The furthest setting to try on the other side. It may be above or below `no`.
        resolution: The width at which to stop, in the unit of the settings. While the result still
            spans a bound of `limit`, the search goes up to 32 times finer.
        likely: A narrower (no, yes) pair to search first, which saves trials.

    Returns:
        A reading that spans the nearest measured "no" and the nearest measured "yes".

    Raises:
        DeviceFailure: The device gave the same answer from `no` to `yes`.
        ValueError: The resolution is not above zero.
    """
    if not resolution > 0:
        raise ValueError("the resolution must be above zero")
    furthest = {False: no, True: yes}
    ends = dict(zip((False, True), likely or (no, yes), strict=True))
    seen: dict[bool, Reading] = {}

    def attempt(setting: float) -> bool:
        answer, measured = trial(setting)
        ends[bool(answer)], seen[bool(answer)] = setting, measured
        return bool(answer)

    while True:
        width = abs(ends[True] - ends[False])
        if width > resolution or (
            len(seen) == 2 and width > resolution / _FINEST and _worth_refining(limit, seen)
        ):
            attempt((ends[False] + ends[True]) / 2)
        elif len(seen) == 2:
            return Reading.spanning(seen[False], seen[True])
        else:
            missing = True not in seen
            setting = ends[missing]
            if attempt(setting) != missing:
                if setting == furthest[missing]:
                    raise _none_found(limit, not missing, seen[not missing])
                ends[missing] = furthest[missing]


def sweep(limit: Bounds, trial: Trial, settings: Iterable[float]) -> Reading:
    """Find a threshold by trying settings in order. Use it for one that latches, or is slow.

    Args:
        limit: The limit that the threshold will be checked against.
        trial: Applies a setting. It returns whether the device is past its threshold, and the
            reading of what was applied.
        settings: The settings to try. The sweep stops at the first "yes".

    Returns:
        A reading that spans the last "no" and the first "yes".

    Raises:
        DeviceFailure: The first setting gave "yes", or no setting did.
        ValueError: There are no settings.
    """
    last_no = None
    for setting in settings:
        answer, measured = trial(setting)
        if answer:
            if last_no is None:
                raise _none_found(limit, True, measured)
            return Reading.spanning(last_no, measured)
        last_no = measured
    if last_no is None:
        raise ValueError("a sweep needs settings to try")
    raise _none_found(limit, False, last_no)


def steps(start: float, stop: float, step: float) -> list[float]:
    """Return evenly spaced settings for a sweep, going up or down.

    Args:
        start: The first setting.
        stop: The last setting.
        step: The largest distance between two settings, in the same unit.
    """
    count = max(1, math.ceil(abs(stop - start) / step - 1e-9))
    return [start + (stop - start) * index / count for index in range(count + 1)]


def steps_across(limit: Bounds, start: float, stop: float) -> list[float]:
    """Return settings for a sweep, in fine steps near a limit's range and coarse steps elsewhere.

    A fine step is 1/50 of the range, and a coarse one 1/4. The fine steps reach a quarter of the
    range beyond each bound.

    Args:
        limit: The limit, which needs both bounds.
        start: The first setting, in the limit's unit.
        stop: The last setting.

    Raises:
        ValueError: The limit has no finite range.
    """
    span = limit.high - limit.low
    if not 0 < span < math.inf:
        raise ValueError(f"{limit.name} has no range to step across: use steps()")
    least, most = sorted((start, stop))
    low, high = (
        min(max(end, least), most) for end in (limit.low - span / 4, limit.high + span / 4)
    )
    parts = steps(least, low, span / 4), steps(low, high, span / 50), steps(high, most, span / 4)
    return sorted({round(setting, 12) for part in parts for setting in part}, reverse=start > stop)


def _none_found(limit: Bounds, answer: bool, measured: Reading) -> DeviceFailure:
    state = "was past it even at" if answer else "was not past it even at"
    return DeviceFailure(f"found no {limit.name}: the device {state} {measured}")


def _worth_refining(limit: Bounds, seen: dict[bool, Reading]) -> bool:
    bracket = Reading.spanning(seen[False], seen[True])
    straddles = any(bracket.low <= bound <= bracket.high for bound in (limit.low, limit.high))
    least_uncertainty = min(reading.uncertainty for reading in seen.values())
    return straddles and bracket.uncertainty > 1.03 * least_uncertainty
