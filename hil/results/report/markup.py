"""The pieces of HTML that the report's sheets are made of."""

import html
from collections.abc import Iterable

from hil.results.compare.words import verdict_words
from hil.results.text import printable
from hil.spec import Verdict

words = verdict_words


def table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """Return a table. Its headings and cells must be HTML already."""
    lines = ["".join(f"<th>{each}</th>" for each in headings)]
    lines += ["".join(f"<td>{each}</td>" for each in row) for row in rows]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines if line)}</table>"


def mark(verdict: Verdict, label: str) -> str:
    """Return a label in the colour of a verdict."""
    return f'<b class="mark {verdict}">{label}</b>'


def text(given: str) -> str:
    """Return a user's text as HTML that shows it unchanged."""
    return html.escape(printable(given))
