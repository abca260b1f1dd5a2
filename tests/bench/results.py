"""Summarising runs, and writing them down."""

import json
import math
import os
import platform
import re
import shlex
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from locks import Figures

SPREAD = "Figures are medians, with the lower and upper quartiles in brackets."
MISSING = "–"
CUT_SHORT, CAPPED = "†", "‡"
FOOTNOTES = {
    CUT_SHORT: "In at least one run, threads were still waiting when it was cut short. "
    "Their waits count as far as they had got.",
    CAPPED: "Rests on a wait of half the run or more, which the run's length caps. "
    "A longer run would show a longer wait.",
}


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def rounded(value: float) -> str:
    """Three significant digits, and never an exponent."""
    if value == 0:
        return "0"
    value = float(f"{value:.3g}")
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def whole(value: float) -> str:
    return f"{value:,.0f}"


def quartiles(values: Sequence[float]) -> list[float]:
    return statistics.quantiles(values, method="inclusive") if values[1:] else [values[0]] * 3


def summary(values: Sequence[float], show: Callable[[float], str] = rounded) -> str:
    low, median, high = map(show, quartiles(values))
    return f"{median} ({low}–{high})"


@dataclass(frozen=True)
class Measure:
    """One of the figures that a run gives, and the unit that tables show it in."""

    key: str
    title: str
    unit: str
    per_unit: float = 1
    wait_key: str = ""  # the wait, in microseconds, that this figure grows with

    def of(self, runs: Sequence[Figures]) -> list[float]:
        return [run[self.key] / self.per_unit for run in runs if self.key in run]

    def is_capped(self, runs: Sequence[Figures]) -> bool:
        shares = [run[self.wait_key] / 1e3 / run["run_ms"] for run in runs if self.wait_key in run]
        return bool(shares) and statistics.median(shares) >= 0.5

    def marks(self, *series: Sequence[Figures]) -> str:
        """The footnotes for a figure that comes from these series of runs."""
        cut_short = any(run.get("unfinished") for runs in series for run in runs)
        return f" {CUT_SHORT}" * cut_short + f" {CAPPED}" * any(map(self.is_capped, series))


THROUGHPUT = Measure("per_s", "throughput", "M/s", 1e6)
TIME = Measure("ns", "time", "ns")
WORST_WAIT = Measure("max_wait_us", "worst wait", "ms", 1e3, "max_wait_us")


def machine() -> str:
    listing = subprocess.check_output(["lscpu"], text=True, env=os.environ | {"LC_ALL": "C"})
    facts = dict(re.findall(r"^ *(.+?): +(.+)$", listing, re.MULTILINE))
    virtual = f" under {facts['Hypervisor vendor']}" if "Hypervisor vendor" in facts else ""
    return (
        f"{len(os.sched_getaffinity(0))} CPUs of {facts.get('Model name', 'an unknown model')} "
        f"({platform.machine()}; threads per core: {facts.get('Thread(s) per core', 'unknown')})"
        f"{virtual}, Linux {platform.release()}, {os.confstr('CS_GNU_LIBC_VERSION')}"
    )


@dataclass
class Results:
    """What one part found. `runs` maps a load, then a lock, to its raw runs."""

    part: str
    arguments: list[str]
    load_average: float = field(default_factory=lambda: os.getloadavg()[0])
    runs: dict[str, dict[str, object]] = field(default_factory=dict)
    paragraphs: list[str] = field(default_factory=list)

    def keep(self, load: str, lock: str, runs: object) -> None:
        self.runs.setdefault(load, {})[lock] = runs

    def say(self, text: str) -> None:
        self.paragraphs.append(text)

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        text = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
        self.say(text)
        self.paragraphs += [f"{mark} {note}" for mark, note in FOOTNOTES.items() if mark in text]

    def write(self, folder: Path, seconds: float) -> Path:
        command = f"make bench PARTS={self.part}"
        if self.arguments:
            command += f" BENCH_ARGS={shlex.quote(shlex.join(self.arguments))}"
        about = {
            "command": command,
            "arguments": self.arguments,
            "machine": machine(),
            "date": date.today().isoformat(),
            "load_average_at_start": self.load_average,
            "seconds": round(seconds, 1),
        }
        raw = json.dumps(about | {"runs": self.runs}, indent=1)
        (folder / f"{self.part}.json").write_text(raw + "\n", encoding="utf-8")
        origin = f"From `{command}` on {about['machine']}. {SPREAD}"
        page = folder / f"{self.part}.md"
        text = "\n\n".join([f"## {self.part.capitalize()}", origin, *self.paragraphs])
        page.write_text(text + "\n", encoding="utf-8")
        return page
