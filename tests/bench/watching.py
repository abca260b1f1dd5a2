"""What it costs a recorded program that `mxshim run` watches its holders."""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pairs
import recording
from locks import BUILD, Lock
from options import Options
from pairs import Target
from results import THROUGHPUT, Results

RUN_MS = 500
TARGET = Target(least=0.97)
# With no waiter; with a few; with many threads to look through; with holds that are all watched.
LOADS = ["storm 1 20 100", "storm 8 20 100", "storm 256 500 2000", "storm 8 5000000 1000"]


@dataclass(frozen=True)
class Watched(Lock):
    """Has `mxshim run` make the recording."""

    path: Path = Path()

    def run(self, *command: str | Path, **variables: str) -> bytes:
        output = super().run(BUILD / "mxshim", "run", "-o", self.path, "--", *command, **variables)
        self.examine(self.path)
        self.path.unlink()
        return output


def measure(options: Options, results: Results) -> None:
    count, table = options.pairs or pairs.PAIRS, []
    with TemporaryDirectory(dir=options.output) as scratch:
        path = Path(scratch, "recording")
        recorded = options.preloaded("glibc").having("recorded", MX_RECORD=str(path))
        watched = Watched("watched", recorded.generator, path=path)
        checked = replace(watched, examine=lambda kept: recording.check_contents(kept, False))
        for load in options.select({load: load for load in LOADS}):
            workload = pairs.generated(load, THROUGHPUT, options.ms or RUN_MS)
            workload.run(checked)
            runs = pairs.run_pairs(workload, recorded, [watched], count)[watched.name]
            results.keep(load, watched.name, runs)
            ratio = pairs.ratio_of(workload, watched.name, runs)
            table.append([workload.name, *TARGET.cells(ratio)])
    results.table(["Load", "Watched", "Target", "Met"], table)
    results.say(
        f"Throughput is a ratio to the same recording made without the command, from {count} pairs "
        f"in alternating order. A load lasts {options.ms or RUN_MS} ms."
    )
