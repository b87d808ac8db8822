pytest_plugins = ["hil.plugin", "fixtures.instruments", "fixtures.memory"]
