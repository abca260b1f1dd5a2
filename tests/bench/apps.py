"""Real programs under each algorithm."""

import pairs
import programs
from locks import ALGOS, Failure
from options import Options
from results import Results

JUDGED, TARGET = "bounded", pairs.Target(least=0.98)


def measure(options: Options, results: Results) -> None:
    locks = [options.lock(name) for name in ALGOS if name in options.locks]
    if not locks:
        raise Failure("--locks names none of mxshim's algorithms")
    judged = [lock for lock in locks if lock.name == JUDGED]
    others = [lock for lock in locks if lock.name != JUDGED]
    columns = {}
    for program in options.select({program.name: program for program in programs.PROGRAMS}):
        with programs.workload(program, options) as workload:
            ratios = pairs.compare(options, results, workload, judged)
            ratios |= pairs.compare(options, results, workload, others, options.few_pairs)
        columns[program.name] = ratios

    def across(name: str) -> list[pairs.Ratio]:
        return [ratios[name] for ratios in columns.values()]

    names = [lock.name for lock in judged + others]
    rows = [[f"`{name}`", *(ratio.text for ratio in across(name))] for name in names]
    if judged:
        rows.insert(1, [f"Is that {TARGET}?", *map(TARGET.verdict, across(JUDGED))])
    absolute = ["glibc, absolute", *(ratio.glibc for ratio in across(names[0]))]
    results.table(["Lock", *columns], [absolute, *rows])
    results.say(f"{pairs.describe(options)} Locks other than `{JUDGED}` have {options.few_pairs}.")
    results.say(programs.describe(options))
