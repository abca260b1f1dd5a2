"""Ratios from back-to-back pairs of runs. A machine's speed drifts far more between one minute and
the next than within a pair."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from locks import Failure, Figures, Lock
from options import Options
from results import Measure, Results, progress, rounded, summary

PAIRS = 21
# Stands in for a figure of zero, which only a run far too short gives.
NEXT_TO_NOTHING = 1e-6

Pair = dict[str, Figures]  # the runs of "baseline" and "lock"


@dataclass(frozen=True)
class Workload:
    name: str
    measure: Measure
    run: Callable[[Lock], Figures]


def generated(load: str, measure: Measure, ms: int, remark: str = "") -> Workload:
    return Workload(f"`{load}`{remark}", measure, lambda lock: lock.apply(load, ms))


def run_pairs(
    workload: Workload, baseline: Lock, locks: Sequence[Lock], count: int
) -> dict[str, list[Pair]]:
    """Two locks share each run of the baseline, one on either side, and swap sides every time."""
    pairs: dict[str, list[Pair]] = {lock.name: [] for lock in locks}
    for first in range(0, len(locks), 2):
        group = locks[first : first + 2]
        progress(f"  {workload.name}: {', '.join(lock.name for lock in group)}")
        order = [group[0], baseline, *group[1:]]
        for _ in range(count):
            figures = {lock.name: workload.run(lock) for lock in order}
            for lock in group:
                pairs[lock.name].append(
                    {"baseline": figures[baseline.name], "lock": figures[lock.name]}
                )
            order.reverse()
    return pairs


@dataclass(frozen=True)
class Ratio:
    median: float
    text: str
    glibc: str  # the baseline's own figure, with its unit


class Target(NamedTuple):
    least: float = 0
    most: float = math.inf

    def __str__(self) -> str:
        if self.least and self.most < math.inf:
            return f"{self.least:g} to {self.most:g}"
        return f"at least {self.least:g}" if self.least else f"at most {self.most:g}"

    def verdict(self, ratio: Ratio) -> str:
        return "yes" if self.least <= ratio.median <= self.most else "**no**"

    def cells(self, ratio: Ratio) -> list[str]:
        return [ratio.text, str(self), self.verdict(ratio)]


def ratio_of(workload: Workload, name: str, pairs: list[Pair]) -> Ratio:
    measure = workload.measure
    glibc_runs, our_runs = ([pair[side] for pair in pairs] for side in ("baseline", "lock"))
    glibc, ours = measure.of(glibc_runs), measure.of(our_runs)
    if len(glibc) < len(pairs) or len(ours) < len(pairs):
        raise Failure(f"{name}: a run of {workload.name} gave no {measure.key}")
    ratios = [figure / (base or NEXT_TO_NOTHING) for figure, base in zip(ours, glibc)]
    return Ratio(
        statistics.median(ratios),
        summary(ratios) + measure.marks(glibc_runs, our_runs),
        f"{rounded(statistics.median(glibc))} {measure.unit}{measure.marks(glibc_runs)}",
    )


def compare(
    options: Options, results: Results, workload: Workload, locks: Sequence[Lock], count: int = 0
) -> dict[str, Ratio]:
    """Each lock against plain glibc."""
    ratios = {}
    count = count or options.pairs or PAIRS
    for baseline, group in groupby(locks, options.baseline_for):
        for name, pairs in run_pairs(workload, baseline, list(group), count).items():
            results.keep(workload.name.replace("`", ""), name, pairs)
            ratios[name] = ratio_of(workload, name, pairs)
            progress(f"    {name}: {ratios[name].text}")
    return ratios


def describe(options: Options) -> str:
    return f"A ratio is to plain glibc, from {options.pairs or PAIRS} pairs in alternating order."
