"""Rewrite docs/reference/api/ from the docstrings, and list the docstrings that are missing."""

import sys

from tools.api_reference.entries import undescribed
from tools.api_reference.pages import FOLDER, render_pages
from tools.api_reference.source import ROOT, load, missing_docstrings


def main() -> int:
    """Write the pages. Return 1 if a public definition has no docstring, and otherwise 0."""
    packages = load(ROOT)
    pages = render_pages(packages)
    FOLDER.mkdir(exist_ok=True)
    for path in FOLDER.glob("*.md"):
        if path.name not in pages:
            path.unlink()
    for name, text in pages.items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
    print(f"Wrote {len(pages)} pages to {FOLDER}.")
    missing = sorted({*missing_docstrings(packages), *undescribed(packages)})
    for name in missing:
        print(f"{name} has no docstring.", file=sys.stderr)
    return 1 if missing else 0


if __name__ == "__main__":
    sys.exit(main())
