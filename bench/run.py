"""Runs the benchmarks, and rewrites their tables and pictures in docs/."""

import argparse
import importlib
import os

SECTIONS = (
    "machine",
    "curves",
    "budgets",
    "goals",
    "fitting",
    "simulators",
    "tables",
    "shapley",
    "outputs",
    "series",
    "rivals",
    "samples",
    "sweep",
    "compressible",
    "speed",
    "scaling",
    "arrays",
    "recordings",
    "lines",
    "crossover",
    "parallel",
    "paper",
    "overview",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}")
    parser.add_argument("--print-only", action="store_true", help="leave the tables in docs/ alone")
    parser.add_argument("--share", type=float, default=1, help="how much of the sweep to run")
    parser.add_argument("--first-seed", type=int, default=600_000, help="of the sweep")
    arguments = parser.parse_args()
    if not 0 < arguments.share <= 1:
        parser.error(f"--share must be above 0 and at most 1, got {arguments.share}")
    for name in set(arguments.sections) - set(SECTIONS):
        parser.error(f"sections must be among {', '.join(SECTIONS)}, got {name!r}")

    # Comparisons are on one thread, and BLAS reads this when NumPy is first imported.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    from report import publish

    for name in arguments.sections or SECTIONS:
        section = importlib.import_module(f"sections.{name}")
        settings = (arguments.share, arguments.first_seed) if name == "sweep" else ()
        text = section.run(*settings)
        print(f"## {name}\n\n{text}\n", flush=True)
        if not arguments.print_only:
            publish(name, text)


if __name__ == "__main__":
    main()
