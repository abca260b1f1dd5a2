"""Real programs as workloads. Each does a given amount of work and returns its rate."""

import gzip
import random
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import memcached
from locks import Failure, Lock
from options import Options
from pairs import Workload
from results import Measure

THREADS = 8
RUN_MS = 300
DB_KEYS = 20_000


def find_number(pattern: str, output: bytes) -> float:
    text = output.decode(errors="replace")
    found = re.search(pattern, text)
    if not found:
        raise Failure(f"expected /{pattern}/ in:\n{text}")
    return float(found[1])


def sysbench(lock: Lock, events: int, _scratch: Path, threads: int = THREADS) -> float:
    output = lock.run(
        *["sysbench", "threads", f"--threads={threads}", "--thread-yields=100"],
        *[f"--events={events}", "--time=0", "run"],
    )
    seconds_if_complete = rf"total time: +([\d.]+)s\s+total number of events: +{events}\n"
    return events / find_number(seconds_if_complete, output)


def db_bench(lock: Lock, reads: int, scratch: Path) -> float:
    command = ["db_bench", f"--num={DB_KEYS}", "--seed=1", "--compression_type=none"]
    command += ["--progress_reports=false", "--disable_wal"]
    filled, database, each = scratch / "filled", scratch / "database", reads // THREADS
    if not filled.exists():
        lock.run(*command, "--benchmarks=fillseq", f"--db={filled}")
    shutil.copytree(filled, database)
    output = lock.run(
        *[*command, "--benchmarks=readwhilewriting", f"--db={database}", "--use_existing_db"],
        *[f"--reads={each}", f"--threads={THREADS}"],
    )
    shutil.rmtree(database)
    return find_number(rf"readwhilewriting .* (\d+) ops/sec.*\({each} of {each} found\)", output)


def pigz(lock: Lock, size: int, scratch: Path) -> float:
    sample = scratch / f"sample-{size}"
    if not sample.exists():
        sample.write_text(random.Random(1).randbytes(size // 2).hex())
    began = time.perf_counter()
    packed = lock.run("pigz", "--stdout", "--no-name", f"-p{THREADS}", sample)
    seconds = time.perf_counter() - began
    # pigz gives the same bytes every time, and comparing is much quicker than unpacking.
    expected = sample.with_suffix(".gz")
    if not expected.exists() and gzip.decompress(packed) == sample.read_bytes():
        expected.write_bytes(packed)
    if not expected.exists() or packed != expected.read_bytes():
        raise Failure(f"{lock.name}: pigz gave the wrong bytes")
    return size / seconds


class Program(NamedTuple):
    name: str
    run: Callable[[Lock, int, Path], float]
    trial_amount: int
    unit: str
    per_unit: float


SYSBENCH = Program("sysbench threads", sysbench, 400, "k events/s", 1e3)
SYSBENCH_64 = SYSBENCH._replace(name="sysbench, 64 threads", run=partial(sysbench, threads=64))
MEMCACHED = Program("memcached", memcached.serve, 40_000, "k requests/s", 1e3)
DB_BENCH = Program("db_bench readwhilewriting", db_bench, 16_000, "k reads/s", 1e3)
PIGZ = Program("pigz", pigz, 2_000_000, "MB/s", 1e6)
PROGRAMS = [SYSBENCH, SYSBENCH_64, MEMCACHED, DB_BENCH, PIGZ]


def sized(program: Program, options: Options, scratch: Path) -> Workload:
    """Finds the amount of work that lasts about one run time under plain glibc."""
    amount = program.trial_amount
    for _ in range(2):
        rate = program.run(options.peer("glibc"), amount, scratch)
        amount = max(program.trial_amount // 4, int(rate * (options.ms or RUN_MS) / 1000))
    return Workload(
        program.name,
        Measure("per_s", "throughput", program.unit, program.per_unit),
        lambda lock: {"per_s": program.run(lock, amount, scratch), "amount": amount},
    )


@contextmanager
def workload(program: Program, options: Options) -> Iterator[Workload]:
    with TemporaryDirectory(dir=options.output) as scratch:
        yield sized(program, options, Path(scratch))


def describe(options: Options) -> str:
    return (
        f"A program has {THREADS} worker threads unless stated, and work for about "
        f"{options.ms or RUN_MS} ms under glibc. "
        "memcached shares the CPUs with its client, which sends nine reads to each "
        "write over loopback in batches of "
        f"{memcached.REQUESTS_PER_BATCH}, so locks weigh more than with single requests."
    )
