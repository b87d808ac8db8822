"""How large a capture file may be. docs/reference/captures.md states the same figures."""

#: Below 4 GiB, so that an offset fits 32 bits.
TEXT_BYTES = 3 << 30
#: Text that must be converted in memory first: UTF-16, UTF-32, and lines that end with CR alone.
CONVERTED_BYTES = 512 << 20
#: A text file of this size or more is indexed, and its rows are parsed by polars.
BULK_BYTES = 2 << 20
LINES = 60_000_000
CELLS = 250_000_000
#: Lines that are held as Python objects, because their layout must be rewritten or picked apart.
HELD_LINES = 15_000_000
LINE_CHARACTERS = 1 << 16
HEADER_LINES = 1000
CHANNELS = 256
#: The most samples in the even grid that uneven rows are put on.
GRID_SAMPLES = 50_000_000
#: The most samples in one trace that is held whole. Pieces have no such limit.
TRACE_SAMPLES = 500_000_000
PIECE_SAMPLES = 1 << 20
MEMBERS = 500_000
DIRECTORY_BYTES = 48 << 20
DESCRIPTION_BYTES = 1 << 20
#: What compressed members may unpack to: each, and all together.
MEMBER_BYTES = 1 << 30
UNPACKED_BYTES = 16 << 30
#: A column of text in memory. Each cell takes as much as the longest.
COLUMN_BYTES = 2_000_000_000
#: What the process that reads a workbook may allocate, and the text of all its sheets.
WORKBOOK_MEMORY = 4 << 30
WORKBOOK_TEXT_BYTES = 512 << 20
