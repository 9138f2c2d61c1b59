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
    "outputs",
    "rivals",
    "samples",
    "sweep",
    "compressible",
    "speed",
    "scaling",
    "arrays",
    "recordings",
    "crossover",
    "parallel",
    "paper",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}")
    parser.add_argument("--print-only", action="store_true", help="leave the tables in docs/ alone")
    arguments = parser.parse_args()
    for name in set(arguments.sections) - set(SECTIONS):
        parser.error(f"sections must be among {', '.join(SECTIONS)}, got {name!r}")

    # Comparisons are on one thread, and BLAS reads this when NumPy is first imported.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    from report import publish

    for name in arguments.sections or SECTIONS:
        text = importlib.import_module(f"sections.{name}").run()
        print(f"## {name}\n\n{text}\n", flush=True)
        if not arguments.print_only:
            publish(name, text)


if __name__ == "__main__":
    main()
