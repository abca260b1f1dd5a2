"""How long `mxshim inspect` takes on a process of 1,000 threads."""

import json
import os
import signal
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from locks import BUILD, Failure, Figures, Lock
from options import Options
from pairs import Ratio, Target
from results import Results, summary

PROGRAMS = BUILD / "tests/inspect/programs"
THREADS, RUNS, TARGET = 1000, 5, Target(most=2)
PLAIN = Lock("inspect", Path())


@dataclass(frozen=True)
class Scene:
    command: list[str]
    verdict: str
    algo: str = ""


SCENES = {
    "behind a deadlock": Scene(["hung", "crowd", f"{THREADS}"], "deadlock"),
    "behind a deadlock, under `mcs`": Scene(["hung", "crowd", f"{THREADS}"], "deadlock", "mcs"),
    "behind another process": Scene(["family", "shared-hold", f"{THREADS} shared"], "slow-holder"),
}


@contextmanager
def hanging(options: Options, scene: Scene) -> Iterator[int]:
    lock = options.preloaded(scene.algo) if scene.algo else PLAIN
    with subprocess.Popen(
        [PROGRAMS / scene.command[0], *scene.command[1:]],
        env=lock.environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        assert process.stdout and process.stderr
        try:
            if "ready" not in process.stdout.readline():
                raise Failure(f"{' '.join(scene.command)} ended before it hung")
            yield process.pid
        finally:
            os.killpg(process.pid, signal.SIGKILL)
        lock.check_was_in_use(process.stderr.read())


def inspect(pid: int, verdict: str, ms: int | None) -> Figures:
    """A command that missed the threads or the hang would meet the target."""
    window = [f"--long-wait={ms}ms"] if ms else []
    began = time.perf_counter()
    output = PLAIN.run(BUILD / "mxshim", "inspect", "--json", *window, str(pid))
    seconds = time.perf_counter() - began
    found = json.loads(output)
    if sum(1 for thread in found["threads"] if thread["holder"] and thread["stack"]) < THREADS:
        raise Failure(f"fewer than {THREADS} threads have a holder and a stack")
    if {finding["verdict"] for finding in found["findings"]} != {verdict}:
        raise Failure(f"expected {verdict}: {found['findings']}")
    return {"seconds": seconds}


def measure(options: Options, results: Results) -> None:
    count, table = options.pairs or RUNS, []
    for name in options.select({name: name for name in SCENES}):
        with hanging(options, SCENES[name]) as pid:
            runs = [inspect(pid, SCENES[name].verdict, options.ms) for _ in range(count)]
        results.keep(name, PLAIN.name, runs)
        seconds = [run["seconds"] for run in runs]
        table.append([name, *TARGET.cells(Ratio(statistics.median(seconds), summary(seconds), ""))])
    results.table([f"{THREADS:,} threads wait", "Seconds", "Target", "Met"], table)
    results.say(f"Each is the median of {count} runs of the whole command, with its time of watching.")
