pytest_plugins = [
    "hil.plugin",
    "fixtures.instruments",
    "fixtures.memory",
    "fixtures.wireless",
    "fixtures.contact",
    "fixtures.ocv_pause",
    "fixtures.fast_charge",
    "fixtures.pack_line",
]
