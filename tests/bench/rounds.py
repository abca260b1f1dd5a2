"""Many locks side by side. Every round runs each once, so that drift falls on all alike."""

import random
from collections.abc import Callable, Sequence

from locks import Figures, Lock
from options import Options
from results import MISSING, Measure, Results, progress, rounded, summary

ROUNDS = 5

Runs = dict[str, list[Figures]]


def run_rounds(
    options: Options, results: Results, locks: Sequence[Lock], load: str, ms: int
) -> Runs:
    runs: Runs = {lock.name: [] for lock in locks}
    count = options.pairs or ROUNDS
    for number in range(count):
        progress(f"  {load}: round {number + 1} of {count}")
        for lock in random.Random(number).sample(locks, len(locks)):
            runs[lock.name].append(lock.apply(load, ms))
    for name, figures in runs.items():
        results.keep(load, name, figures)
    return runs


def cell(runs: Sequence[Figures], measure: Measure, show: Callable[[float], str] = rounded) -> str:
    values = measure.of(runs)
    if not values:
        return MISSING
    return summary(values, show) + measure.marks(runs)
