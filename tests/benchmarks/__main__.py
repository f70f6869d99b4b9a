"""`python -m tests.benchmarks [name ...]` prints the figures of docs/performance.md."""

import argparse
import os
import subprocess
import sys

NAMES = (
    "engine",
    "synthesis",
    "fitting",
    "instruments",
    "cores",
    "race_time",
    "files",
    "pages",
    "costs",
    "start",
    "classroom",
    "heavy_visitors",
)

parser = argparse.ArgumentParser(prog="python -m tests.benchmarks")
parser.add_argument("names", nargs="*", metavar="name", help=f"of {', '.join(NAMES)}; all by default")
names = parser.parse_args().names or NAMES
if unknown := set(names) - set(NAMES):
    parser.error(f"there is no benchmark {unknown.pop()!r}")
for name in names:
    print(f"\n{name}", flush=True)
    # A process each, so that none inherits another's memory or workers. tmm-faster reads this variable at import.
    subprocess.run(
        [sys.executable, "-m", f"tests.benchmarks.{name}"], env=os.environ | {"OMP_NUM_THREADS": "1"}, check=True
    )
