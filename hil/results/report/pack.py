"""Compresses what is inside Allure's page. pack.js unpacks it in the browser."""

import base64
import gzip
import json
import re
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

_PROGRAM = re.compile(r'<script\s+src="data:text/javascript;base64,([\w+/=]+)"></script>')
_FILE = re.compile(r'\bd\("((?:data|widgets)/[^"\\<]+)","([\w+/=]*)"\)')
#: How a PNG file begins. It is compressed already.
_PNG = b"\x89PNG"
_READY = "window.allureReportDataReady = true;"
#: Up to this many bytes, Allure's data stays as Allure wrote it, so that scripts can read it.
_PLAIN = 1_000_000


def packed(data: bytes) -> str:
    """Return data as the page holds it: compressed with gzip, and in base64."""
    return base64.b64encode(gzip.compress(data, 6, mtime=0)).decode()


def size_in_page(data: bytes) -> int:
    """Return how many bytes a file adds to the page, once `pack` has compressed it."""
    return (len(data) * 4 // 3 if data.startswith(_PNG) else len(packed(data))) + 100


def pack(page: str) -> str:
    """Return Allure's page with its program, data and attachments compressed.

    A page of another structure, from another version of Allure, is returned as it is.
    """
    programs = list(_PROGRAM.finditer(page))
    if not (_READY in page and len(programs) == 1):
        return page
    [program] = programs
    with ThreadPoolExecutor(1) as pool:  # The program is half of the work.
        code = pool.submit(packed, base64.b64decode(program[1]))
        (before, after), tables = _pack_files(page[: program.start()], page[program.end() :])
    script = files(__package__).joinpath("pack.js").read_text(encoding="utf-8")
    start = f'hilPack.start("{code.result()}","{tables}")'
    return f"{before}<script>{script}</script><script>{start}</script>{after}"


def _pack_files(*parts: str) -> tuple[list[str], str]:
    """Pack the attachments in parts of the page. Return them without the tables, and those."""
    held = dict(found for part in parts for found in _FILE.findall(part))
    plain = sum(map(len, held.values())) <= _PLAIN
    tables = {name: data for name, data in held.items() if not (plain or _is_attachment(name))}

    def file(found: re.Match[str]) -> str:
        name, data = found.groups()
        if name in tables:
            return "0"
        raw = base64.b64decode(data)
        if not raw.startswith(_PNG) and len(small := packed(raw)) < len(data):
            return f'hilPack.attach("{name}","{small}")'
        return found[0]

    # Compressed together, since they repeat each other. Latin-1 keeps each byte as it is.
    together = {name: base64.b64decode(data).decode("latin-1") for name, data in tables.items()}
    tables_text = packed(json.dumps(together, ensure_ascii=False).encode())
    return [part if plain else _FILE.sub(file, part) for part in parts], tables_text


def _is_attachment(name: str) -> bool:
    return name.startswith("data/attachments/")
