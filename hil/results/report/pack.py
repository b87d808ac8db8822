"""Compresses what is inside Allure's page. pack.js unpacks it in the browser."""

import base64
import gzip
import json
import re
from importlib.resources import files

_PROGRAM = re.compile(r'<script\s+src="data:text/javascript;base64,([\w+/=]+)"></script>')
_FILE = re.compile(r'\bd\("((?:data|widgets)/[^"\\<]+)","([\w+/=]*)"\)')
_READY = "window.allureReportDataReady = true;"
#: Up to this many bytes, Allure's data stays as Allure wrote it, so that scripts can read it.
_PLAIN = 1_000_000


def packed(data: bytes) -> str:
    """Return data as the page holds it: compressed with gzip, and in base64."""
    return base64.b64encode(gzip.compress(data, 6, mtime=0)).decode()


def size_in_page(data: bytes) -> int:
    """Return how many bytes a file adds to the page, once `pack` has compressed it."""
    return len(packed(data)) + 100


def pack(page: str) -> str:
    """Return Allure's page with its program, data and attachments compressed.

    A page of another structure, from another version of Allure, is returned as it is.
    """
    if not (_READY in page and len(_PROGRAM.findall(page)) == 1):
        return page
    held = dict(_FILE.findall(page))
    plain = sum(map(len, held.values())) <= _PLAIN
    tables = {name: data for name, data in held.items() if not (plain or _is_attachment(name))}

    def file(found: re.Match[str]) -> str:
        name, data = found.groups()
        if name in tables:
            return "0"
        if len(small := packed(base64.b64decode(data))) < len(data):
            return f'hilPack.attach("{name}","{small}")'
        return found[0]

    # Compressed together, since they repeat each other. Latin-1 keeps each byte as it is.
    together = {name: base64.b64decode(data).decode("latin-1") for name, data in tables.items()}
    script = files(__package__).joinpath("pack.js").read_text(encoding="utf-8")
    tables_text = packed(json.dumps(together, ensure_ascii=False).encode())

    def program(found: re.Match[str]) -> str:
        start = f'hilPack.start("{packed(base64.b64decode(found[1]))}","{tables_text}")'
        return f"<script>{script}</script><script>{start}</script>"

    return _PROGRAM.sub(program, page if plain else _FILE.sub(file, page))


def _is_attachment(name: str) -> bool:
    return name.startswith("data/attachments/")
