"""`make bench`: prints the rows of docs/benchmarks.md. Arguments choose among the parts."""

import compileall
import logging
import sys
import tempfile
from pathlib import Path

from tests.benchmarks import backfill, backlog, fleet, history, month, rows
from tests.benchmarks.measuring import WORK
from tests.benchmarks.peers import comparison

PARTS = {
    "peers": comparison,
    "month": month,
    "backfill": backfill,
    "history": history,
    "rows": rows,
    "backlog": backlog,
    "fleet": fleet,
}


def main(names):
    if unknown := set(names) - PARTS.keys():
        sys.exit(f"No such part: {', '.join(unknown)}. There are {', '.join(PARTS)}.")
    for package in ("tariffs", "drivers", "gateway"):  # As pip does for what it installs.
        compileall.compile_dir(WORK.parent / package, quiet=1)
    logging.disable(logging.WARNING)
    WORK.mkdir(exist_ok=True)
    print("| What | Measured | Target | |\n|---|---|---|---|")
    for name in names or PARTS:
        with tempfile.TemporaryDirectory(dir=WORK) as folder:
            for row in PARTS[name].measure(Path(folder)):
                print(row, flush=True)


main(sys.argv[1:])
