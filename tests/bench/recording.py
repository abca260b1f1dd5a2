"""What recording and tracing cost, with glibc's own lock underneath."""

import json
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pairs
import programs
import rwlocks
from locks import BUILD, Failure, Lock
from options import Options
from pairs import Target, Workload
from programs import Program
from results import THROUGHPUT, TIME, Results

# Long enough that what the recorder does once for each of 256 threads does not count as its rate.
RUN_MS = {TIME: 150, THROUGHPUT: 500}


class Row(NamedTuple):
    load: str | Program
    target: Target
    traced: bool = False
    rwlock: bool = False

    @property
    def name(self) -> str:
        load = f"`{self.load}`" if isinstance(self.load, str) else self.load.name
        if self.rwlock:
            load = f"rwlock {load}"
        return f"{load} traced" if self.traced else load


ROWS = [
    Row("solo", Target(most=1.6)),
    Row("storm 8 20 100", Target(least=0.85)),
    *(Row(f"storm {threads} 500 2000", Target(least=0.95)) for threads in (8, 64, 256)),
    # A recorder that speeds a queue up has changed what it measures too.
    *(Row(f"queue {threads}", Target(least=0.8, most=1.25)) for threads in (8, 32)),
    # A tenth more time for each turn is 0.91 of the throughput.
    *(Row(f"mix {threads} 1", Target(least=0.91), rwlock=True) for threads in (2, 8)),
    Row(programs.SYSBENCH, Target(least=0.97)),
    Row(programs.DB_BENCH, Target(least=0.97)),
    Row(programs.PIGZ, Target(least=0.97)),
    Row(programs.MEMCACHED, Target(least=0.93)),
    Row(programs.MEMCACHED, Target(least=0.7), traced=True),
]


def workload_of(row: Row, options: Options) -> AbstractContextManager[Workload]:
    if isinstance(row.load, Program):
        return programs.workload(row.load, options)
    figure = TIME if row.load == "solo" else THROUGHPUT
    return nullcontext(pairs.generated(row.load, figure, options.ms or RUN_MS[figure]))


def check_contents(recording: Path, traced: bool, kind: str = "mutexes") -> None:
    """A recorder that wrote nothing down would meet every target."""

    def report(form: str) -> bytes:
        return Lock("report", Path()).run(BUILD / "mxshim", "report", form, recording)

    if not any(lock["acquisitions"] for lock in json.loads(report("--json"))[kind]):
        raise Failure("the recording counts no acquisition")
    if traced and b'"held by ' not in report("--trace-json"):
        raise Failure("the trace has no hold")


def measure_row(options: Options, results: Results, row: Row, recording: Path) -> list[str]:
    lock = options.preloaded("glibc").having("recorded", MX_RECORD=str(recording))
    if row.traced:
        lock = lock.having("traced", MX_TRACE="1")
    if row.rwlock:
        lock = replace(lock, generator=rwlocks.LOADS / "glibc")
    kind = "rwlocks" if row.rwlock else "mutexes"
    with workload_of(row, options) as workload:
        workload.run(replace(lock, examine=lambda path: check_contents(path, row.traced, kind)))
        ratio = pairs.compare(options, results, workload, [lock])[lock.name]
    return [f"{row.name}, {workload.measure.title}", *row.target.cells(ratio)]


def measure(options: Options, results: Results) -> None:
    with TemporaryDirectory(dir=options.output) as scratch:
        rows = [
            measure_row(options, results, row, Path(scratch, "recording"))
            for row in options.select({row.name: row for row in ROWS})
        ]
    results.table(["Load", "Recorded", "Target", "Met"], rows)
    lengths = (f"{options.ms or ms} ms for {figure.title}" for figure, ms in RUN_MS.items())
    results.say(
        f"{pairs.describe(options)} A recorded run has `MX_ALGO=glibc` and `MX_RECORD`; a traced "
        f"one adds `MX_TRACE=1`. A generated load lasts {', '.join(lengths)}."
    )
    results.say(programs.describe(options))
