"""Writes the tables and pictures of docs/benchmarks.md."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
PAGE = DOCS / "benchmarks.md"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(f"{c:,}" if isinstance(c, int) else str(c) for c in cells) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def picture(drawn: Figure, name: str, caption: str) -> str:
    drawn.savefig(DOCS / "img" / f"{name}.png", dpi=90)
    return f"![{caption}](img/{name}.png)"


def _find(name: str, page: str) -> re.Match[str]:
    found = re.search(f"(?<=<!-- {name} -->\n).*?(?=\n<!-- end {name} -->)", page, re.DOTALL)
    if not found:
        raise LookupError(f"{PAGE} must have a pair of markers for {name!r}")
    return found


def published(name: str) -> str:
    """Return what stands between a section's two markers."""
    return _find(name, PAGE.read_text())[0]


def publish(name: str, text: str) -> None:
    """Replace that."""
    old = _find(name, page := PAGE.read_text())
    PAGE.write_text(page[: old.start()] + text + page[old.end() :])
