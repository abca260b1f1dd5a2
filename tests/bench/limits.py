"""How the two limits of `bounded` trade throughput for waiting."""

import statistics
from itertools import product

from options import Options
from results import MISSING, THROUGHPUT, WORST_WAIT, Measure, Results
from rounds import Runs, cell, run_rounds

RUN_MS = {THROUGHPUT: 100, WORST_WAIT: 200}
COLUMNS = [
    ("storm 8 20 100", THROUGHPUT),
    ("storm 64 20 100", THROUGHPUT),
    ("storm 8 500 2000", THROUGHPUT),
    ("waits 8 20 100", WORST_WAIT),
    ("waits 64 20 100", WORST_WAIT),
    ("hog 200", WORST_WAIT),
]


def relative(runs: Runs, name: str, figure: Measure) -> str:
    ours, usual = (statistics.median(figure.of(runs[each])) for each in (name, "defaults"))
    return f"{ours / usual:.2f}{figure.marks(runs[name], runs['defaults'])}" if usual else MISSING


def measure(options: Options, results: Results) -> None:
    bounded = options.lock("bounded")
    locks = [options.lock("glibc"), bounded.having("defaults")] + [
        bounded.having(f"{bypass}, {patience}", MX_BYPASS=str(bypass), MX_PATIENCE_US=str(patience))
        for bypass, patience in product(options.bypass, options.patience)
    ]
    columns = [
        (load, figure, run_rounds(options, results, locks, load, options.ms or RUN_MS[figure]))
        for load, figure in options.select({column[0]: column for column in COLUMNS})
    ]
    names, corner = [lock.name for lock in locks], "`MX_BYPASS`, `MX_PATIENCE_US`"
    results.table(
        [corner, *(f"`{load}`, {figure.title} in {figure.unit}" for load, figure, _ in columns)],
        [[name, *(cell(runs[name], figure) for _, figure, runs in columns)] for name in names],
    )
    results.say("Each median as a ratio to that of the defaults:")
    results.table(
        [corner, *(f"`{load}`, {figure.title}" for load, figure, _ in columns)],
        [
            [name, *(relative(runs, name, figure) for _, figure, runs in columns)]
            for name in names[2:]
        ],
    )
