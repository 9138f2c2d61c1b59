"""What a cell of text may have been meant as: a number, a truth value, or another label."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from typing import Any

# A number as people write it: with any marks between its digits, and a sign, a currency, a bound or
# a short unit around it.
_WRITTEN_NUMBER = re.compile(
    r"""[\s'"(<>=~$\u00a3\u00a5\u20ac+\u2212\u2013-]* (?: [A-Z]{3}\s -? )?
        [.,]? \d (?: [\d.,'\u2019\s]* \d )? [.,]? (?: [eEdD] [+\u2212-]? \d+ )?
        (?: \s* [^\d\s]{1,6} \d? )? \s*""",
    re.VERBOSE,
)
_TRUTH = {
    **dict.fromkeys(["true", "yes", "on", "t", "y"], 1.0),
    **dict.fromkeys(["false", "no", "off", "f", "n"], 0.0),
}
# What people and spreadsheets write for a value that is not there.
_NO_VALUE = re.compile(r"|[-?.\u2013\u2014]+|n[./]?[ad]\.?|nan|null|missing|#[a-z/0]+[!?]?")
# A label that occurs once may be a slip for one that occurs so often, is so long, and is so alike.
_COMMON, _SHORTEST_WORD, _ALIKE = 5, 4, 0.8


def _decoded(entry: str | bytes) -> str:
    return entry.decode(errors="replace") if isinstance(entry, bytes) else entry


def plain_number(entry: str) -> float | None:
    """Return the number that a program would write so, if there is one."""
    try:
        return float(entry) if any(map(str.isdigit, entry)) else None
    except ValueError:
        return None


def truth(label: str) -> float | None:
    """Return 1 for a word such as "yes", and 0 for one such as "no"."""
    return _TRUTH.get(label.strip().lower())


def oddness(entry: Any) -> int:
    """Return 1 for a plain number as text, 2 for a written one, and 3 for anything else."""
    if not isinstance(entry, str | bytes):
        return 3
    if plain_number(entry := _decoded(entry)) is not None:
        return 1
    return 2 if _WRITTEN_NUMBER.fullmatch(entry) else 3


def remedy(entry: Any) -> str:
    """Return how to make a number of the oddest entry of a column."""
    if not isinstance(entry, str | bytes):
        return "encode it as a number"
    if re.search("[;\t]", _decoded(entry)):
        return "those are several cells, so read the file with its sep="
    return (
        "that is text, so convert it with astype(float)",
        "that is text, so read the file with its decimal= and thousands= marks, or strip the unit",
        "make it a number, or NaN if it marks a gap, as na_values= of pandas.read_csv does",
    )[oddness(entry) - 1]


def oddest_number(counts: Counter[str]) -> str | None:
    """Return the label to quote if these are mostly numbers, left as text.

    Labels that are all plain whole numbers are taken for codes.
    """
    ranks = {label: oddness(label) for label in counts}
    numbers = sum(count for label, count in counts.items() if ranks[label] < 3)
    if 2 * numbers <= counts.total() or all(label.strip().isdigit() for label in counts):
        return None
    return max(counts, key=lambda label: (ranks[label], not label.strip().isdigit()))


def spelling(label: str) -> str:
    """Return what is left of a label without its case, its spaces and its Unicode form."""
    folded = unicodedata.normalize("NFKC", label).casefold()
    return "".join(c for c in folded if not c.isspace() and unicodedata.category(c) != "Cf")


def two_spellings(counts: Mapping[str, int]) -> tuple[str, str] | None:
    """Return a label and a rarer one that may be meant as the same. The commonest come first."""
    seen: dict[str, str] = {}
    for label, count in counts.items():
        if (first := seen.setdefault(spelling(label), label)) != label:
            return first, label
        common = (own for own in counts if counts[own] >= _COMMON) if count == 1 else ()
        if twin := next((own for own in common if _is_slip(spelling(label), spelling(own))), None):
            return twin, label
    return None


def _is_slip(rare: str, common: str) -> bool:
    """Return whether one word is another with a slip of the pen, or with marks around it."""
    if len(common) < _SHORTEST_WORD or re.sub(r"\d", "", rare) == re.sub(r"\d", "", common):
        return False
    return common in rare or difflib.SequenceMatcher(None, rare, common).ratio() >= _ALIKE


def marks_no_value(label: str) -> bool:
    """Return whether a label is a usual mark of a missing value, such as "?" or "#N/A"."""
    return _NO_VALUE.fullmatch(spelling(label)) is not None
