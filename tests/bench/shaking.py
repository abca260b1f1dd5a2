"""How many runs it takes to find each of a set of bugs, and how much longer a shaken run is."""

import json
import statistics
import subprocess
from itertools import count
from pathlib import Path

import pairs
import programs
from locks import BUILD, Failure
from options import Options
from results import Results, progress, summary, whole

CORPUS = [BUILD / "tests/shake/programs" / name for name in ("steps", "waits", "guards", "cycles")]
MOST_RUNS, HUNTS, TWIN_RUNS, STRATEGIES = 100, 5, 16, 8
HANG_S = 5
REAL_PROGRAMS = [programs.MEMCACHED, programs.DB_BENCH]
TARGET = pairs.Target(least=0.34)


def shake(runs: int, *command: str | Path) -> tuple[str, int]:
    arguments = [BUILD / "mxshim", "shake", "--json", "-n", str(runs), "--", *command]
    done = subprocess.run(arguments, capture_output=True, text=True)
    if not done.stdout:
        raise Failure(done.stderr)
    outcome = json.loads(done.stdout)
    return outcome["result"], outcome["runs"]


def runs_shaken(program: Path, bug: str) -> int:
    result, runs = shake(MOST_RUNS, program, bug, "safe")
    if result not in ("failed", "passed"):
        raise Failure(f"{bug}: {result}")
    return runs if result == "failed" else MOST_RUNS + 1


def runs_unshaken(program: Path, bug: str, most: int) -> str:
    for run in range(1, most + 1):
        try:
            subprocess.run([program, bug], capture_output=True, timeout=HANG_S, check=True)
        except subprocess.SubprocessError:
            return str(run)
    return f"over {most}"


def measure_bug(options: Options, results: Results, program: Path, bug: str) -> list[int]:
    progress(bug)
    hunts = [runs_shaken(program, bug) for _ in range(options.pairs or HUNTS)]
    result, _ = shake(options.pairs or TWIN_RUNS, program, bug, "twin")
    if result != "passed":
        raise Failure(f"the correct twin of {bug} {result}")
    results.keep(bug, "shaken", hunts)
    return hunts


def measure_bugs(options: Options, results: Results, bugs: list[tuple[Path, str]]) -> None:
    rows, every = [], []
    for program, bug in bugs:
        hunts = measure_bug(options, results, program, bug)
        unshaken = runs_unshaken(program, bug, options.pairs or 2 * MOST_RUNS)
        most = str(max(hunts)) if max(hunts) <= MOST_RUNS else f"over {MOST_RUNS}"
        rows.append([f"`{bug}`", unshaken, summary(hunts, whole), most])
        every += hunts
    results.table(["Bug", "Unshaken", "Shaken", "Shaken, at worst"], rows)
    median = statistics.median(every)
    met = "met" if max(every) <= MOST_RUNS and median < 10 else "missed"
    results.say(
        f"Runs to the first failure, from {len(every)} hunts with fresh seeds. Their "
        f"median is {median:g} and the most is {max(every)}. The target, every one within "
        f"{MOST_RUNS} runs and a median under 10, is {met}. Every correct twin passed."
    )


def measure_cost(options: Options, results: Results, program: programs.Program) -> list[str]:
    shaken, seeds = options.preloaded("glibc").having("shaken", MX_SHAKE="0"), count()
    with programs.workload(program, options) as plain:
        workload = pairs.Workload(
            plain.name,
            plain.measure,
            lambda lock: plain.run(
                lock.having("shaken", MX_SHAKE=str(next(seeds))) if lock is shaken else lock
            ),
        )
        ratio = pairs.compare(options, results, workload, [shaken], options.pairs or 2 * STRATEGIES)
    return [f"{program.name}, throughput", *TARGET.cells(ratio["shaken"])]


def measure(options: Options, results: Results) -> None:
    named: dict[str, tuple[Path, str] | programs.Program] = {
        bug: (program, bug)
        for program in CORPUS
        for bug in subprocess.check_output([program], text=True).split()
    }
    chosen = options.select(named | {program.name: program for program in REAL_PROGRAMS})
    bugs = [row for row in chosen if not isinstance(row, programs.Program)]
    if bugs:
        measure_bugs(options, results, bugs)
    real = [row for row in chosen if isinstance(row, programs.Program)]
    if real:
        rows = [measure_cost(options, results, program) for program in real]
        results.table(["Program", "Shaken", "Target", "Met"], rows)
        results.say(f"Ratios to plain glibc, with a new seed for each. {programs.describe(options)}")
