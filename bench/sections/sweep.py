"""Random problems of every kind: how often the answer is exact, and whether success is true."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from types import ModuleType

import irregular
import problems
from report import table

FIRST_SEED = 400_000
SEEDS = {problems: 3200, irregular: 4000}


def outcomes(family: ModuleType, pool: ProcessPoolExecutor) -> dict[str, Counter[str]]:
    seeds = range(FIRST_SEED, FIRST_SEED + SEEDS[family])
    return {
        kind: Counter(pool.map(family.judge, [kind] * len(seeds), seeds, chunksize=20))
        for kind in family.KINDS
    }


def planted_table(counts: dict[str, Counter[str]]) -> str:
    rows = []
    for fits in (True, False):
        kinds = [kind for kind in counts if problems.make(kind, 0).fits == fits]
        total = sum((counts[kind] for kind in kinds), Counter())
        misses = {k: counts[k].total() - counts[k]["exact"] - counts[k]["refused"] for k in kinds}
        rows.append(
            [
                f"{len(kinds)} kinds that {'fit' if fits else 'break'} the model",
                total.total(),
                f"{total['exact']:,} ({total['exact'] / total.total():.2%})",
                total["failed"] + total["refused"],
                total["imprecise"],
                total["false success"],
                ", ".join(f"{kind} {n}" for kind, n in misses.items() if n) or "none",
            ]
        )
    header = ["planted modes", "runs", "exact", "no success", "imprecise", "false success"]
    return table([*header, "misses"], rows)


def irregular_table(counts: dict[str, Counter[str]]) -> str:
    columns = ("true", "refused", "hidden", "missed", "refuted")
    rows = [[kind, c.total(), *(c[name] for name in columns)] for kind, c in counts.items()]
    return table(["not sparse", "runs", "true success", "no success", *columns[2:]], rows)


def run() -> str:
    with ProcessPoolExecutor() as pool:
        planted, others = outcomes(problems, pool), outcomes(irregular, pool)
    return planted_table(planted) + "\n\n" + irregular_table(others)
