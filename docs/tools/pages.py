"""Runs the examples of a page, and compares or rewrites what the page says that they print.

A block of Python is followed by a block of text with its output, if it has any, and then by its
picture, if it draws one. The blocks of a page share their variables.
"""

from __future__ import annotations

import contextlib
import io
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

_EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?=(?:\n!\[[^]]*\]\((?P<picture>[^)]*)\))?)",
    re.DOTALL | re.MULTILINE,
)
_NUMBER = re.compile(r"(?<![\w^])([-+]?\d+(?:,\d{3})*\.?\d*(?:e[-+]\d+)?)")


def run(page: Path, variables: dict[str, Any]) -> Iterator[tuple[re.Match[str], str]]:
    """Yield each example, and what it has printed."""
    for example in _EXAMPLE.finditer(page.read_text()):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], variables)
        yield example, printed.getvalue()


def _is_near(shown: str, printed: str) -> bool:
    """Another processor rounds differently, and a fit then picks other terms and points.

    So counts and errors may move by a factor, and other figures in their last digit.
    """
    a, b = (float(number.replace(",", "")) for number in (shown, printed))
    mantissa, _, exponent = shown.partition("e")
    whole, point, places = mantissa.partition(".")
    if not point and not exponent:
        return a == b or (a > 30 and 1 / 1.5 < b / a < 1.5)
    is_an_error = bool(exponent) or (whole == "0" and len(places.lstrip("0")) < 4 and a < 0.1)
    if is_an_error and (max(a, b) < 1e-9 or (a > 0 and 1 / 3 < b / a < 3)):
        return True
    return abs(a - b) <= 2.5 * 10.0 ** (int(exponent or 0) - len(places))


def agrees(shown: str, printed: str) -> bool:
    """Return whether two outputs have the same words, and nearly the same numbers."""
    ours, theirs = (_NUMBER.split(text) for text in (shown, printed))
    words = [["".join(part.split()) for part in parts[::2]] for parts in (ours, theirs)]
    return words[0] == words[1] and all(map(_is_near, ours[1::2], theirs[1::2]))


def check(page: Path) -> None:
    """Exit with an error if an example does not print what the page shows."""
    for example, printed in run(page, {"__name__": "__main__"}):
        if not agrees(example["output"] or "", printed):
            sys.exit(
                f"{example[0]}\nprints this instead. If that is right, run scripts/docs --refresh."
                f"\n\n{printed}"
            )


def refresh(page: Path) -> None:
    """Write what the examples print and draw into the page."""
    from matplotlib import pyplot

    text, parts, end = page.read_text(), [], 0
    for example, printed in run(page, {"__name__": "__main__"}):
        output = f"\n```text\n{printed}```\n" if printed else ""
        parts += [text[end : example.start()], f"```python\n{example['code']}```\n{output}"]
        end = example.end()
        if example["picture"] and pyplot.get_fignums():
            pyplot.savefig(page.parent / example["picture"], dpi=90)
        pyplot.close("all")
    page.write_text("".join([*parts, text[end:]]))


if __name__ == "__main__":
    warnings.simplefilter("error", UserWarning)
    action = {"check": check, "refresh": refresh}[sys.argv[1]]
    for path in [Path(name).resolve() for name in sys.argv[2:]] or PAGES:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            action(path)
