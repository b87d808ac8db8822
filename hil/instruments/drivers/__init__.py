"""The drivers that come with hil, by the name that a station file gives them."""

from functools import cache
from pathlib import Path

from hil import registry
from hil.instruments.instrument import Instrument

_HERE = "hil.instruments.drivers"
BUILT_IN = {
    "keithley_2450": f"{_HERE}.keithley_2450:Keithley2450",
    "rigol_dl3021": f"{_HERE}.rigol_dl3021:RigolDl3021",
    "korad_ka3005p": f"{_HERE}.korad_ka3005p:KoradKa3005p",
    "rigol_ds1000z": f"{_HERE}.rigol_ds1000z:RigolDs1000z",
    "rigol_dp832": f"{_HERE}.rigol_dp832:RigolDp832",
    "watlow_f4t": f"{_HERE}.watlow_f4t:WatlowF4t",
    "labjack_t7": f"{_HERE}.labjack:LabJackT7",
    "labjack_t4": f"{_HERE}.labjack:LabJackT4",
    "labjack_t8": f"{_HERE}.labjack:LabJackT8",
    "keithley_2460": f"{_HERE}.keithley_2460:Keithley2460",
    "keithley_2400": f"{_HERE}.keithley_2400:Keithley2400",
    "siglent_sdl1020x": f"{_HERE}.siglent_sdl1020x:SiglentSdl1020x",
    "watlow_f4": f"{_HERE}.watlow_f4:WatlowF4",
    "keysight_34461a": f"{_HERE}.keysight_dmm:Keysight34461A",
    "keysight_34465a": f"{_HERE}.keysight_dmm:Keysight34465A",
    "numato": f"{_HERE}.numato:Numato",
    "keysight_e36313a": "keysight_e36313a.toml",
    "keithley_dmm6500": "keithley_dmm6500.toml",
    "espec": f"{_HERE}.espec:Espec",
    "service_port": f"{_HERE}.service_port:ServicePort",
    "console": "hil.instruments.console.driver:Console",
    "serial_tap": f"{_HERE}.serial_tap:SerialTap",
}


def find_driver(name: str, station: Path | None = None) -> type[Instrument]:
    """Return the driver that a station file names.

    Args:
        name: A built-in name, "module:Class", or the path of a table.
        station: The station file. A table is looked for beside it, and in its bench project.

    Raises:
        ValueError: There is no such driver.
        InputError: Its table is wrong.
    """
    if BUILT_IN.get(name, "").endswith(".toml"):
        return _built_in_table(BUILT_IN[name])
    if name.lower().endswith(".toml"):
        from hil.instruments.table.driver import table_driver
        from hil.instruments.table.file import find_table

        return table_driver(find_table(name, station))
    driver: type[Instrument] = registry.find(name, BUILT_IN, "hil.drivers", Instrument)
    if problem := driver._mistake():
        raise ValueError(f"{driver.__name__} {problem}")
    return driver


@cache
def _built_in_table(file_name: str) -> type[Instrument]:
    from hil.instruments.table.driver import table_driver

    return table_driver(Path(__file__).with_name(file_name))
