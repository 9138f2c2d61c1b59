"""Random problems of every kind: how often the answer is exact, and whether success is true."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from types import ModuleType

import irregular
import problems
import smooth
from report import table

# The seeds of each kind at each cost. Regression takes far longer than lattice rounds.
PLANTED = {0: range(600_000, 602_600), 1e-4: range(610_000, 610_300), 1: range(620_000, 620_700)}
IRREGULAR = {0: range(600_000, 601_920), 1e-4: range(610_000, 610_060)}
SMOOTH = range(600_000, 600_020)


def outcomes(
    family: ModuleType, seeds: range, pool: ProcessPoolExecutor, **options: float
) -> dict[str, Counter[str]]:
    runs = {
        kind: pool.map(partial(family.judge, kind, **options), seeds, chunksize=5)
        for kind in family.KINDS
    }
    return {kind: Counter(found) for kind, found in runs.items()}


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
        for cost, seeds in PLANTED.items():
            planted += planted_rows(outcomes(problems, seeds, pool, cost=cost), f"{cost:g}")
        for cost, seeds in IRREGULAR.items():
            others += [
                [kind, f"{cost:g}", counts.total(), *(counts[name] for name in columns)]
                for kind, counts in outcomes(irregular, seeds, pool, cost=cost).items()
            ]
        total = sum(outcomes(smooth, SMOOTH, pool).values(), Counter())
        others.append(
            ["smooth, with `inputs`", "", total.total(), *(total[name] for name in columns)]
        )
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
