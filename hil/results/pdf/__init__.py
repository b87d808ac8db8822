"""The test record: one run as a PDF to sign, made with no browser."""
