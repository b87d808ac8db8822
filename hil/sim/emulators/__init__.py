"""The emulators that come with hil, by the name of the driver that each one answers."""

from hil import registry
from hil.instruments import drivers
from hil.sim.emulator import Emulator

_HERE = "hil.sim.emulators"
BUILT_IN = {
    "keithley_2450": f"{_HERE}.keithley_2450:Keithley2450",
    "keithley_2460": f"{_HERE}.keithley_2460:Keithley2460",
    "keithley_2400": f"{_HERE}.keithley_2400:Keithley2400",
    "siglent_sdl1020x": f"{_HERE}.siglent_sdl1020x:SiglentSdl1020x",
    "watlow_f4": f"{_HERE}.watlow_f4:WatlowF4",
    "keysight_34461a": f"{_HERE}.keysight_34461a:Keysight34461A",
    "keysight_34465a": f"{_HERE}.keysight_34465a:Keysight34465A",
    "numato": f"{_HERE}.numato:Numato",
    "espec": f"{_HERE}.espec:Espec",
    "rigol_dl3021": f"{_HERE}.rigol_dl3021:RigolDl3021",
    "korad_ka3005p": f"{_HERE}.korad_ka3005p:KoradKa3005p",
    "rigol_ds1000z": f"{_HERE}.rigol_ds1000z:RigolDs1000z",
    "rigol_dp832": f"{_HERE}.rigol_dp832:RigolDp832",
    "watlow_f4t": f"{_HERE}.watlow_f4t:WatlowF4t",
    "serial_tap": f"{_HERE}.serial_tap:SerialTap",
}


def find_emulator(name: str) -> type[Emulator]:
    """Return the emulator class for a driver's name. Raises ValueError if there is none."""
    if drivers.BUILT_IN.get(name, name).lower().endswith(".toml"):
        from hil.sim.emulators.table import twin_class

        return twin_class(vars(drivers.find_driver(name))["table_file"])
    emulator: type[Emulator] = registry.find(name, BUILT_IN, "hil.emulators", Emulator)
    return emulator
