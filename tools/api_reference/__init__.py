"""The generator of docs/reference/api/. Run it with `python -m tools.api_reference`."""
