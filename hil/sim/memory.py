"""A simulated device's stored values and raw memory words, as its service port shows them."""

from collections.abc import Callable, Mapping, MutableSequence

from hil.sim.service import Value


def stored_value(
    read: Callable[[], int],
    write: Callable[[int], None],
    *,
    step: float = 1.0,
    lowest: int = 0,
    highest: int = 0xFFFF,
) -> Value:
    """Make a service port value, in SI units, from a number that the device stores as a count.

    Args:
        read: Returns the stored count.
        write: Stores a count.
        step: The size of one count, in the value's own unit.
        lowest: The lowest count that fits.
        highest: The highest count that fits.

    Returns:
        A value for `ServiceEmulator`. A write is rounded to the nearest count, and the port
        answers `ERR range` if that count does not fit.
    """

    def write_value(value: float) -> None:
        if not lowest - 0.5 < value / step < highest + 0.5:
            raise ValueError(value)
        write(round(value / step))

    return Value(lambda: read() * step, write_value)


def memory_words(words: Mapping[str, MutableSequence[int]], bits: int = 32) -> dict[str, Value]:
    """Make a service port value for each raw word of the device's memory.

    A device often keeps several copies of a value, each with check bits. A test reads and writes
    copy N of `name` as `name.N`, counting from 0, so that it can flip a bit or ruin one copy.

    Args:
        words: For each stored value, its words. The port reads and changes these lists in place.
        bits: The width of a word, with its check bits. At most 39, since the port prints 12 digits.

    Returns:
        Values for `ServiceEmulator`, by name. The port answers `ERR range` to a number that is not
        a whole word of this width.

    Raises:
        ValueError: The port cannot carry words of this width.
    """
    if not 1 <= bits <= 39:
        raise ValueError(f"bits is {bits}, but the service port carries words of 1 to 39 bits.")

    def word(name: str, copy: int) -> Value:
        def write(value: float) -> None:
            if not 0 <= value < 2**bits or value != int(value):
                raise ValueError(value)
            words[name][copy] = int(value)

        return Value(lambda: words[name][copy], write)

    return {f"{name}.{n}": word(name, n) for name in words for n in range(len(words[name]))}
