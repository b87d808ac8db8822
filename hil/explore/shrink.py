"""Shrinks a failing walk to the fewest steps that still break the same rule."""

from collections.abc import Callable, Sequence

from hil.explore.steps import Step

#: Does steps on a new bench. It returns those that were done up to the violation, or None.
Trial = Callable[[Sequence[Step]], list[Step] | None]


def shrink(steps: Sequence[Step], trial: Trial, go_on: Callable[[], bool]) -> list[Step] | None:
    """Return the shortest walk found, or None if `steps` break nothing on a new bench.

    It leaves out halves, then quarters and so on, then any two neighbours, until no single step
    can go or `go_on` is false. The first step, which starts the model, stays.
    """
    if (best := trial(steps)) is None:
        return None
    size, failed = max(1, len(best) // 2), set[tuple[Step, ...]]()
    while go_on():
        before, at = len(best), 1
        while at < len(best) and go_on():
            shorter = (*best[:at], *best[at + size :])
            if shorter not in failed and (found := trial(shorter)) is not None:
                best = found
            else:
                failed.add(shorter)
                at += size if size > 3 else 1
        if size == 1 and len(best) == before:
            break
        # A step and the one that undoes it can only go together.
        size = 2 if size == 1 else size - 1 if size <= 4 else size // 2
    return best
