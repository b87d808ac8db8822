"""Table files: finding one, reading it, and applying what differs for each channel."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil import files
from hil.errors import InputError, suggest
from hil.instruments.table import template
from hil.instruments.table.sections import Table
from hil.project import find_project

FORMAT = 1
_PER_CHANNEL = ("voltage", "current", "resistance", "output", "select", "setup")


@dataclass(frozen=True)
class TableFile:
    """A table file, read and checked.

    Attributes:
        path: The file.
        data: Its content as TOML gave it. Another process can build the same driver from this.
        channels: The table of each channel, by the channel's name. With no `channels`, that is "1".
    """

    path: Path
    data: Mapping[str, Any]
    channels: Mapping[str, Table]

    @property
    def first(self) -> Table:
        """The table of the first channel, for the keys that all channels share."""
        return next(iter(self.channels.values()))


def find_table(name: str, station: Path | None) -> Path:
    """Return the path of a table that the file `station` names. Raises ValueError if none.

    It is looked for beside the station file, then at the top of that file's bench project, then at
    the top of the current project, and then in the current folder.
    """
    folders = []
    if station is not None:
        above = station.resolve().parents
        tops = (each.parent for each in above if each.name == "stations")
        projects = (each for each in above if (each / "test_suites").is_dir())
        folders = [above[0], *list(tops)[:1], *list(projects)[:1]]
    paths = list(dict.fromkeys(each / name for each in (*folders, find_project(), Path.cwd())))
    for path in paths:
        if path.is_file():
            return path
    near = {each.name for path in paths for each in path.parent.glob("*.toml")}
    hint = suggest(Path(name).name, near - {station.name if station else ""})
    raise ValueError(
        f"there is no table '{name}'. Give its path from the top of the bench project, or from "
        f"the station file's folder. {hint if hint.startswith('Did') else ''}".rstrip()
    )


def read_table(path: Path, data: Mapping[str, Any] | None = None) -> TableFile:
    """Read and check a table file, or its `data` as read earlier. Raises InputError."""
    shown = files.shortest(path)
    data = files.read_toml(shown, FORMAT) if data is None else data
    common = dict(data)
    for typed in common.keys() - Table.model_fields.keys() - {"channels"}:
        hint = suggest(typed, [*Table.model_fields, "channels"])
        raise InputError(f"{shown}: {typed}: unknown key. {hint}")
    own = _channels(common.pop("channels", ["1"]), shown)
    channels = {name: _channel(common, name, keys, shown) for name, keys in own.items()}
    if "channels" not in data and template.CHANNEL in repr(common):
        raise InputError(
            f"{shown}: channels: a command has {template.CHANNEL}, and this key is missing. "
            "Add it above the first [section], like channels = [1, 2]."
        )
    _require_distinct(channels, shown)
    return TableFile(path.absolute(), data, channels)


def _channels(given: object, path: Path) -> dict[str, dict[str, Any]]:
    if isinstance(given, list):
        given = {str(name): {} for name in given}
    if not (
        isinstance(given, dict)
        and given
        and all(re.fullmatch(r"\w+", name, re.ASCII) for name in given)
        and all(isinstance(keys, dict) for keys in given.values())
    ):
        raise InputError(
            f"{path}: channels: give a list of numbers or words, like [1, 2], or a section such as "
            "[channels.1] for each channel."
        )
    return given


def _channel(common: dict[str, Any], name: str, own: dict[str, Any], path: Path) -> Table:
    merged = dict(common)
    for key, value in own.items():
        if key not in _PER_CHANNEL:
            raise InputError(
                f"{path}: channels.{name}.{key}: a channel cannot have this key. "
                f"{suggest(key, _PER_CHANNEL)}"
            )
        both = key != "select" and isinstance(value, dict) and isinstance(common.get(key), dict)
        merged[key] = common[key] | value if both else value
    try:
        return files.validate(Table, merged, path)
    except InputError as error:
        lines = []
        for line in str(error).splitlines():
            rest = line.removeprefix(f"{path}: ")
            section, key, *_ = [*rest.partition(":")[0].split("."), ""]
            value = own.get(section)
            its_own = key in value if isinstance(value, dict) and key else value is not None
            lines.append(f"{path}: channels.{name}.{rest}" if its_own else line)
        raise InputError("\n".join(lines)) from None


def _require_distinct(channels: Mapping[str, Table], path: Path) -> None:
    """Refuse a command that is the same for two channels, since it would reach the wrong one."""
    seen: dict[object, str] = {}
    for name, table in channels.items():
        select = template.spell(table.select.send, name) if table.select else ""
        commands = {"output.set": table.output.set.send} if table.output else {}
        for quantity, section in table.sections.items():
            if section.set:
                commands[f"{quantity}.set"] = section.set.send
                commands[f"{quantity}.set.query"] = f"{section.set.query} {section.set.field}"
            if section.measure:
                commands[f"{quantity}.measure"] = f"{section.measure.query} {section.measure.field}"
        if table.output:
            switch = table.output.set
            commands["output.set.query"] = f"{switch.query} {switch.field} {switch.bit}"
        for key, text in commands.items():
            if (other := seen.setdefault((key, select, template.spell(text, name)), name)) != name:
                raise InputError(
                    f"{path}: {'select' if select else key}: this is the same for the channels "
                    f"{other} and {name}. Put {template.CHANNEL} into it"
                    + ("." if select else ', or add a command like select = "INST:NSEL {channel}".')
                )
