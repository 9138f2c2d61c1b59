"""Random problems of every kind: how often the answer is exact, and whether success is true."""

import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from types import ModuleType

import numpy as np

from problems import designs, irregular, planted, smooth
from report import table

# The problems of each kind at each cost. Regression takes far longer than lattice rounds.
PLANTED = {0: 2600, 1e-4: 300, 1: 700}
IRREGULAR = {0: 1920, 1e-4: 60}
SMOOTH = 20
DESIGNS = 300
UNTRUE = ("false success", "missed", "refuted")


def outcomes(
    family: ModuleType, seeds: range, pool: ProcessPoolExecutor, **options: float
) -> dict[str, Counter[str]]:
    runs = {
        kind: pool.map(partial(family.judge, kind, **options), seeds, chunksize=5)
        for kind in family.KINDS
    }
    counts: dict[str, Counter[str]] = {kind: Counter() for kind in runs}
    for kind, found in runs.items():
        for seed, outcome in zip(seeds, found, strict=True):
            counts[kind][outcome] += 1
            if outcome in UNTRUE:
                print(f"{outcome}: {kind}, seed {seed}, {options}", flush=True)
    return counts


def planted_rows(counts: dict[str, Counter[str]], cost: str) -> list[list[object]]:
    rows = []
    for fits in (True, False):
        kinds = [kind for kind in counts if planted.make(kind, 0).fits == fits]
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


def designs_table(seeds: range, pool: ProcessPoolExecutor) -> str:
    rows = []
    for kind in designs.KINDS:
        fits = list(pool.map(partial(designs.measure, kind), seeds, chunksize=5))
        scores = np.concatenate([fit.misses / (fit.errors + 1e-9) for fit in fits])
        rows.append(
            [
                kind,
                len(fits),
                f"{max(fit.over_line for fit in fits):.2f}",
                f"{np.mean(scores < 2):.1%}",
                f"{np.mean(scores**2) ** -0.5:.1f}",
                f"{np.median([fit.claimed for fit in fits]):.2f}",
            ]
        )
    header = ["design", "fits", "worst error / a line's", "indices covered", "`stderr` / error"]
    return table([*header, "`1 - r2` / its true value"], rows)


def run(share: float, first_seed: int) -> str:
    def seeds(count: int, cost: float = 0) -> range:
        start = first_seed + 10_000 * list(PLANTED).index(cost)
        return range(start, start + math.ceil(share * count))

    columns = ("true", "refused", "hidden", "missed", "refuted")
    planted, others = [], []
    with ProcessPoolExecutor() as pool:
        for cost, count in PLANTED.items():
            found = outcomes(planted, seeds(count, cost), pool, cost=cost)
            planted += planted_rows(found, f"{cost:g}")
        for cost, count in IRREGULAR.items():
            found = outcomes(irregular, seeds(count, cost), pool, cost=cost)
            others += [
                [kind, f"{cost:g}", counts.total(), *(counts[name] for name in columns)]
                for kind, counts in found.items()
            ]
        total = sum(outcomes(smooth, seeds(SMOOTH), pool).values(), Counter())
        others.append(
            ["smooth, with `inputs`", "", total.total(), *(total[name] for name in columns)]
        )
        given = designs_table(seeds(DESIGNS), pool)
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
    method = f"These are from `scripts/bench sweep --share {share:g} --first-seed {first_seed}`."
    return "\n\n".join(
        [table([*header, "misses"], planted), table(other_header, others), given, method]
    )
