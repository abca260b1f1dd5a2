"""What MX_LOCK_ORDER=1 costs over plain recording, in time and in memory."""

import json
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pairs
import programs
from locks import BUILD, Failure, Figures, Lock
from options import Options
from pairs import Target
from programs import Program
from results import Results, rounded

TARGET = Target(least=0.95)
CROWDS = BUILD / "tests/cli/programs/order_crowds"
# By the row's name: a scene of CROWDS, and how many locks it makes.
SCENES = {
    "1 million locks made and freed": ("churn", 1_000_000),
    "10 million locks made and freed": ("churn", 10_000_000),
    "1 million locks alive at once": ("hoard", 1_000_000),
}
USUAL_MS = 1000


def check_cycles(recording: Path, expected: int) -> None:
    """A recorder that ignored the variable would meet the target."""
    report = Lock("report", Path()).run(BUILD / "mxshim", "report", "--json", recording)
    order = json.loads(report)["lock_order"]
    if order is None:
        raise Failure("lock order was not recorded")
    if len(order["cycles"]) != expected:
        raise Failure(f"expected {expected} cycles in the lock order: {order}")


def program_row(
    options: Options, results: Results, program: Program, recorded: Lock, ordered: Lock
) -> list[str]:
    with programs.workload(program, options) as workload:
        workload.run(replace(ordered, examine=lambda path: check_cycles(path, 0)))
        runs = pairs.run_pairs(workload, recorded, [ordered], options.pairs or pairs.PAIRS)
    results.keep(program.name, ordered.name, runs[ordered.name])
    return [program.name, *TARGET.cells(pairs.ratio_of(workload, ordered.name, runs[ordered.name]))]


def play(lock: Lock, scene: str, count: int) -> Figures:
    began = time.perf_counter()
    output = lock.run(CROWDS, scene, str(count), "during")
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "peak_mb": programs.find_number(r"peak_kb=(\d+)", output) / 1e3}


def scene_row(
    options: Options, results: Results, name: str, recorded: Lock, ordered: Lock
) -> list[str]:
    scene, count = SCENES[name]
    count = count * (options.ms or USUAL_MS) // USUAL_MS
    play(replace(ordered, examine=lambda path: check_cycles(path, 1)), scene, count)
    runs = {lock.name: play(lock, scene, count) for lock in (recorded, ordered)}
    for lock, figures in runs.items():
        results.keep(name, lock, [figures])
    return [name, *(rounded(run[key]) for key in ("peak_mb", "seconds") for run in runs.values())]


def measure(options: Options, results: Results) -> None:
    named: dict[str, Program | str] = {program.name: program for program in programs.PROGRAMS}
    chosen = options.select(named | {name: name for name in SCENES})
    with TemporaryDirectory(dir=options.output) as scratch:
        recorded = options.preloaded("glibc").having("recorded", MX_RECORD=f"{scratch}/recording")
        ordered = recorded.having("ordered", MX_LOCK_ORDER="1")
        real, made_up = [], []
        for row in chosen:
            if isinstance(row, str):
                made_up.append(scene_row(options, results, row, recorded, ordered))
            else:
                real.append(program_row(options, results, row, recorded, ordered))
    results.table(["Program", "With lock order", "Target", "Met"], real)
    results.say(
        f"Throughput is a ratio to plain recording, from {options.pairs or pairs.PAIRS} pairs in "
        f"alternating order. {programs.describe(options)}"
    )
    results.table(["Load", "Peak MB, recorded", "With order", "Seconds, recorded", "With order"], made_up)
    results.say("Each of those is one run, with one inversion in the middle that must be found.")
