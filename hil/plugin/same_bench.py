"""Checks that a resumed run has the unit and the instruments that it had before the break."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hil.plugin.identity.watch import THEN, plain
from hil.results.record import StationRecord, Unit

_PARTS = ("maker", "model", "serial", "firmware")
_UNCONFIRMED = "it gave no identity after the break, so it is not confirmed to be the same"


def other_identity(before: StationRecord, given: Unit) -> Iterator[str]:
    """Yield a sentence for each part of a typed identity that is not the run's."""
    for part, what in (("serial", "unit"), ("firmware", "firmware")):
        old, new = getattr(before.unit, part), getattr(given, part)
        if new and plain(part, new) not in (plain(part, each) for each in old.split(THEN)):
            yield (
                f"the {what} on {before.name} has changed: it is given as {new}, and the run has "
                f"{old or 'none'}"
            )


class SameBench:
    """Compares what a station answers with its record from before the break.

    Each instrument is compared once, when it first answers. The device may need the bench's power
    for that, and so answer only during a test.

    Args:
        before: That record.
        devices: The names of the instruments that are ports of the device under test.
    """

    def __init__(self, before: StationRecord, devices: Iterable[str]) -> None:
        self.before, self._devices = before, set(devices)
        self._known = {each.name: each for each in before.instruments if each.identified}
        self._unconfirmed = set(self._known)
        self._unit = replace(before.unit, firmware=before.unit.firmware.rpartition(THEN)[2])

    def expect_new_firmware(self) -> None:
        """Accept any firmware, since a flash hook runs that the run had not come to before."""
        self._unit = replace(self._unit, firmware="")
        for name in self._devices & self._known.keys():
            self._known[name] = replace(self._known[name], firmware="")

    def differences(self, now: StationRecord) -> Iterator[str]:
        """Yield a sentence for each thing that has changed."""
        said = set()
        for each in now.instruments:
            if each.name in self._unconfirmed and each.identified:
                self._unconfirmed.discard(each.name)
                for part in _PARTS:
                    old, new = getattr(self._known[each.name], part), getattr(each, part)
                    if old and old != new:
                        said.add(part)
                        yield self._changed(each.name, part, old, new)
        for part in ("serial", "firmware"):
            old, new = getattr(self._unit, part), getattr(now.unit, part)
            if old and new:
                self._unit = replace(self._unit, **{part: ""})
                if plain(part, old) != plain(part, new) and part not in said:
                    yield self._changed("", part, old, new)

    def silent(self, failed: Iterable[str]) -> list[str]:
        """Return those of these instruments that answered before the break, and not since."""
        return [name for name in failed if name in self._unconfirmed]

    def joined(self, now: StationRecord, *, refused: bool) -> StationRecord:
        """Return the station's record for the whole run. No earlier problem or warning is lost."""
        problems = list(dict.fromkeys([*self.before.problems, *now.problems]))
        if refused:
            return replace(self.before, problems=problems)
        earlier, instruments = {each.name: each for each in self.before.instruments}, []
        for each in now.instruments:
            old = earlier.get(each.name, each)
            warnings = [*old.warnings, *each.warnings]
            warnings += [_UNCONFIRMED] * (each.name in self._unconfirmed & self._devices)
            known = {} if each.identified else {part: getattr(old, part) for part in _PARTS}
            instruments.append(replace(each, warnings=list(dict.fromkeys(warnings)), **known))
        versions = [*self.before.unit.firmware.split(THEN), *now.unit.firmware.split(THEN)]
        firmware = THEN.join({plain("firmware", each): each for each in versions if each}.values())
        unit = Unit(now.unit.serial or self.before.unit.serial, firmware)
        flashed = list(dict.fromkeys([*self.before.flashed, *now.flashed]))
        return replace(now, instruments=instruments, problems=problems, unit=unit, flashed=flashed)

    def _changed(self, name: str, part: str, old: str, new: str) -> str:
        what = "firmware" if part == "firmware" else "unit"
        if name and name not in self._devices:
            what = f"instrument {name}"
        which = "it" if what == part else f"its {part}"
        return (
            f"the {what} on {self.before.name} has changed: {which} was {old}, "
            f"and is {new or 'unknown'}."
        )
