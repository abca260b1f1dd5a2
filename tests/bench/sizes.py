"""What `mxshim run` costs a program with very many threads, or very many children."""

import json
import os
import subprocess
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pairs
import recording
from locks import BUILD, Failure, Figures, Lock
from options import Options
from pairs import Target
from results import Measure, Results, rounded
from watching import Watched

GENERATOR = BUILD / "bench" / "sizeload"
SECONDS = Measure("s", "time", "s")
CROWD_TARGET = Target(most=1.5)
# Threads, and how many pairs of runs there is time for.
CROWDS = {2000: 21, 10000: 5}
CHILDREN = 100_000
MOST_FILE_MB, MOST_MEMORY_MB = 50, 200
# With --ms, which asks for a brief run, every size is divided by this.
BRIEF = 200

LOADS = [
    *(f"crowd {threads}" for threads in CROWDS),
    f"children {CHILDREN}",
    f"children {CHILDREN} drop",
]


def sized(load: str, options: Options) -> str:
    name, size, *rest = load.split()
    return " ".join([name, str(int(size) // BRIEF if options.ms else size), *rest])


def measure_crowd(options: Options, results: Results, load: str, path: Path) -> list[str]:
    workload = pairs.generated(sized(load, options), SECONDS, 0)
    watched = Watched("recorded", GENERATOR, path=path)
    brief = pairs.generated("crowd 10", SECONDS, 0)
    brief.run(replace(watched, examine=partial(recording.check_contents, traced=False)))
    count = options.pairs or CROWDS[int(load.split()[1])]
    runs = pairs.run_pairs(workload, Lock("glibc", GENERATOR), [watched], count)[watched.name]
    results.keep(load, watched.name, runs)
    ratio = pairs.ratio_of(workload, watched.name, runs)
    return [f"`{load}`", ratio.glibc, *CROWD_TARGET.cells(ratio)]


def record_children(load: str, path: Path) -> Figures:
    """The peak memory is that of the command or of any process that it waited for."""
    command = [str(BUILD / "mxshim"), "run", "-o", str(path), "--", str(GENERATOR), *load.split()]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise Failure(f"`{load}` ended with wait status {status}")
    report = json.loads(Lock("report", Path()).run(BUILD / "mxshim", "report", "--json", path))
    counted = sum(lock["acquisitions"] for lock in report["mutexes"])
    if counted != int(load.split()[1]) or not report["complete"]:
        raise Failure(f"`{load}`: {counted} acquisitions, and losses {report['losses']}")
    return {"file_mb": path.stat().st_size / 1e6, "memory_mb": usage.ru_maxrss * 1024 / 1e6}


def measure_children(options: Options, results: Results, load: str, path: Path) -> list[str]:
    run = record_children(sized(load, options), path)
    results.keep(load, "recorded", [run])
    met = run["file_mb"] < MOST_FILE_MB and run["memory_mb"] < MOST_MEMORY_MB
    return [
        f"`{load}`",
        *(f"{rounded(run[key])} MB" for key in ("file_mb", "memory_mb")),
        f"under {MOST_FILE_MB} MB and {MOST_MEMORY_MB} MB",
        "yes" if met else "**no**",
    ]


def measure(options: Options, results: Results) -> None:
    crowds, children = [], []
    with TemporaryDirectory(dir=options.output) as scratch:
        path = Path(scratch, "recording")
        for load in options.select({load: load for load in LOADS}):
            if load.startswith("crowd"):
                crowds.append(measure_crowd(options, results, load, path))
            else:
                children.append(measure_children(options, results, load, path))
    results.table(["Load", "glibc", "Under `mxshim run`", "Target", "Met"], crowds)
    results.table(["Load", "File", "The command's memory", "Target", "Met"], children)
    results.say("A crowd's time is a ratio to plain glibc. Children are recorded once.")
