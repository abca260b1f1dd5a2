"""The speed targets, as ratios to plain glibc. Those for real programs are in apps.py."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import pairs
from options import Options
from pairs import Target
from results import MISSING, THROUGHPUT, TIME, WORST_WAIT, Measure, Results

# A worst wait needs the longest run: it cannot be much longer than the run itself.
RUN_MS = {TIME: 40, THROUGHPUT: 150, WORST_WAIT: 500}


class Row(NamedTuple):
    load: str
    measure: Measure
    bounded: float
    others: dict[str, float] = {}
    crowded: bool = False

    @property
    def remark(self) -> str:
        return " beside one spinning process per core" if self.crowded else ""

    def target(self, bound: float) -> Target:
        return Target(least=bound) if self.measure is THROUGHPUT else Target(most=bound)


ROWS = [
    Row("solo", TIME, 0.75, {"tas": 1.1, "swap": 1.1, "ticket": 1.25, "bakery": 10, "filter": 25}),
    Row("storm 2 20 100", THROUGHPUT, 1.1),
    Row("storm 8 20 100", THROUGHPUT, 1.3),
    Row("storm 64 20 100", THROUGHPUT, 1.3, {"tas": 0.8}),
    Row(
        "storm 8 500 2000",
        THROUGHPUT,
        0.97,
        {"ticket": 0.25, "mcs": 0.25, "bakery": 0.15, "filter": 0.08},
    ),
    Row("storm 8 500 2000", THROUGHPUT, 0.9, {"ticket": 0.10}, crowded=True),
    Row("storm 64 500 2000", THROUGHPUT, 0.9, crowded=True),
    Row("queue 8", THROUGHPUT, 0.9),
    Row("waits 8 20 100", WORST_WAIT, 0.21),
    Row("waits 64 20 100", WORST_WAIT, 0.07),
    Row("waits 8 500 2000", WORST_WAIT, 0.25),
    Row("hog 200", WORST_WAIT, 0.02),
]


@contextmanager
def spinning_processes(count: int) -> Iterator[None]:
    spin = ["setpriv", "--pdeathsig=KILL", "sh", "-c", "while :; do :; done"]
    with ExitStack() as stack:
        for _ in range(count):
            stack.callback(stack.enter_context(subprocess.Popen(spin)).kill)
        yield


def measure(options: Options, results: Results) -> None:
    of_bounded, of_others = [], []
    for row in options.select({row.load + row.remark: row for row in ROWS}):
        ms = options.ms or RUN_MS[row.measure]
        workload = pairs.generated(row.load, row.measure, ms, row.remark)
        names = [name for name in ["bounded", "nsync", *row.others] if name in options.locks]
        with spinning_processes(len(os.sched_getaffinity(0)) if row.crowded else 0):
            ratios = pairs.compare(options, results, workload, list(map(options.lock, names)))
        title = f"{workload.name}, {row.measure.title}"
        if ours := ratios.get("bounded"):
            nsync = ratios["nsync"].text if "nsync" in ratios else MISSING
            of_bounded.append([title, ours.glibc, *row.target(row.bounded).cells(ours), nsync])
        of_others += [
            [f"`{name}` on {title}", *row.target(bound).cells(ratios[name])]
            for name, bound in row.others.items()
            if name in ratios
        ]
    results.table(["Load", "glibc", "`bounded`", "Target", "Met", "nsync"], of_bounded)
    results.table(["Lock and load", "Ratio", "Target", "Met"], of_others)
    lengths = (f"{options.ms or ms} ms for {measure.title}" for measure, ms in RUN_MS.items())
    results.say(f"{pairs.describe(options)} A run lasts {', '.join(lengths)}.")
