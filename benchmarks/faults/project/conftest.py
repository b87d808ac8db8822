pytest_plugins = ["hil.plugin", "benchmarks.faults.ledger"]
