"""The fair rwlocks against glibc's, with Concurrency Kit's phase-fair lock beside them."""

import re
import statistics
from pathlib import Path
from typing import NamedTuple

import pairs
from locks import BUILD, Lock
from options import Options
from pairs import Target
from results import THROUGHPUT, TIME, WORST_WAIT, Measure, Results, summary
from rounds import run_rounds
from targets import RUN_MS

LOADS = BUILD / "bench/rwload"
TABLE = Path(__file__).parents[2] / "algos/rw/table.h"
ALGOS = re.findall(r'^ +X\(\w+, +"(.+?)"', TABLE.read_text("utf-8"), re.MULTILINE)
JUDGED, PEER = "phase-fair", "ck-pflock"


class Row(NamedTuple):
    load: str
    measure: Measure
    target: Target  # a ratio to glibc, or for a wait, milliseconds


ROWS = [
    Row("read", TIME, Target(most=1.1)),
    Row("write", TIME, Target(most=1.1)),
    Row("mix 8 1", THROUGHPUT, Target(least=0.8)),
    Row("overlap 3", WORST_WAIT, Target(most=10)),
]


def ratios_of(options: Options, results: Results, row: Row, locks: list[Lock]) -> list[pairs.Ratio]:
    workload = pairs.generated(row.load, row.measure, options.ms or RUN_MS[row.measure])
    found = pairs.run_pairs(workload, locks[0], locks[1:], options.pairs or pairs.PAIRS)
    for name, runs in found.items():
        results.keep(row.load, name, runs)
    return [pairs.ratio_of(workload, name, runs) for name, runs in found.items()]


def waits_of(options: Options, results: Results, row: Row, locks: list[Lock]) -> list[pairs.Ratio]:
    runs = run_rounds(options, results, locks, row.load, options.ms or RUN_MS[row.measure])
    waits = [row.measure.of(each) for each in runs.values()]
    texts = [
        f"{summary(values)} {row.measure.unit}{row.measure.marks(each)}"
        for values, each in zip(waits, runs.values())
    ]
    return [pairs.Ratio(statistics.median(v), t, texts[0]) for v, t in zip(waits[1:], texts[1:])]


def measure(options: Options, results: Results) -> None:
    others = [*(name for name in ALGOS if name != JUDGED), PEER]
    swapped = [
        Lock(name, LOADS / "glibc", {"MX_ALGO": f"glibc,rwlock={name}"}, options.library)
        for name in [JUDGED, *others[:-1]]
    ]
    locks = [Lock("glibc", LOADS / "glibc"), *swapped, Lock(PEER, LOADS / PEER)]
    table = []
    for row in options.select({row.load: row for row in ROWS}):
        figures_of = waits_of if row.measure is WORST_WAIT else ratios_of
        ours, *rest = figures_of(options, results, row, locks)
        title = f"`{row.load}`, {row.measure.title}"
        table.append([title, ours.glibc, *row.target.cells(ours), *(each.text for each in rest)])
    header = ["Load", "glibc", f"`{JUDGED}`", "Target", "Met", *(f"`{name}`" for name in others)]
    results.table(header, table)
    results.say(f"{pairs.describe(options)} A wait is given as it is, and its target in ms.")
