"""Random problems of every kind: how often the answer is exact, and whether success is true."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from types import ModuleType

import irregular
import problems
from report import table

FIRST_SEED = 500_000
# The seeds of each kind: for lattice rounds alone, and with growth, which takes far longer.
SEEDS = {problems: (1500, 100), irregular: (1900, 100)}


def outcomes(
    family: ModuleType, growth: bool, pool: ProcessPoolExecutor
) -> dict[str, Counter[str]]:
    first = FIRST_SEED + growth * SEEDS[family][0]
    seeds = range(first, first + SEEDS[family][growth])
    return {
        kind: Counter(pool.map(partial(family.judge, kind, growth=growth), seeds, chunksize=5))
        for kind in family.KINDS
    }


def planted_rows(counts: dict[str, Counter[str]], cost: str) -> list[list[object]]:
    rows = []
    for fits in (True, False):
        kinds = [kind for kind in counts if problems.make(kind, 0).fits == fits]
        total = sum((counts[kind] for kind in kinds), Counter())
        misses = {k: counts[k].total() - counts[k]["exact"] - counts[k]["refused"] for k in kinds}
        rows.append(
            [
                f"{len(kinds)} kinds that {'fit' if fits else 'break'} the model",
                cost,
                total.total(),
                f"{total['exact']:,} ({total['exact'] / total.total():.2%})",
                total["failed"] + total["refused"],
                total["imprecise"],
                total["false success"],
                ", ".join(f"{kind} {n}" for kind, n in misses.items() if n) or "none",
            ]
        )
    return rows


def run() -> str:
    columns = ("true", "refused", "hidden", "missed", "refuted")
    planted, others = [], []
    with ProcessPoolExecutor() as pool:
        for growth, cost in ((False, "0"), (True, "1e-4")):
            planted += planted_rows(outcomes(problems, growth, pool), cost)
            others += [
                [kind, cost, counts.total(), *(counts[name] for name in columns)]
                for kind, counts in outcomes(irregular, growth, pool).items()
            ]
    header = [
        "planted modes",
        "`cost`",
        "runs",
        "exact",
        "no success",
        "imprecise",
        "false success",
    ]
    other_header = ["not sparse", "`cost`", "runs", "true success", "no success", *columns[2:]]
    return table([*header, "misses"], planted) + "\n\n" + table(other_header, others)
