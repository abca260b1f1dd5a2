"""How `time-fair` divides the held time among threads whose holds differ, and at what cost."""

import statistics

import pairs
from locks import BUILD, Lock
from options import Options
from pairs import Ratio, Target
from results import Measure, Results, summary

GENERATOR = BUILD / "bench/holdload"
RUN_MS, PAIRS = 500, 5
IN_USE = Measure("in_use", "time in use", "of the run")
LEAST_SHARE = Measure("least_share", "least share", "of an equal share")
# With two threads, 0.8 of an equal share is 40% of the held time.
SHARE_TARGET, USE_TARGET = Target(least=0.8), Target(least=0.9)
LOADS = [
    "holds 10 1000",
    "holds 10+1 1000+100",
    "holds 10 100",
    "holds 100 20000",
    "holds 10 10 10 1000",
    "holds 10 10 30 100 300 1000 1000 3000",
]


def measure(options: Options, results: Results) -> None:
    glibc = Lock("glibc", GENERATOR)
    ours = Lock("time-fair", GENERATOR, {"MX_ALGO": "time-fair"}, options.library)
    count, table = options.pairs or PAIRS, []
    for load in options.select({load: load for load in LOADS}):
        workload = pairs.generated(load, IN_USE, options.ms or RUN_MS)
        runs = pairs.run_pairs(workload, glibc, [ours], count)[ours.name]
        results.keep(load, ours.name, runs)
        before, after = (LEAST_SHARE.of([run[side] for run in runs]) for side in ("baseline", "lock"))
        share = Ratio(statistics.median(after), summary(after), summary(before))
        in_use = pairs.ratio_of(workload, ours.name, runs)
        table.append(
            [workload.name, share.glibc, *SHARE_TARGET.cells(share), *USE_TARGET.cells(in_use)]
        )
    header = ["Load", "Least share, glibc", "Least share, `time-fair`", "Target", "Met"]
    results.table([*header, "Time in use", "Target", "Met"], table)
    results.say(
        "A share is of the held time, and 1 is an equal share. "
        f"Time in use is a ratio to plain glibc, from {count} pairs in alternating order."
    )
