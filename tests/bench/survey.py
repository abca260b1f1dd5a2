"""Every lock at every thread count."""

import statistics

import chart
import scaling
from options import Options
from results import THROUGHPUT, WORST_WAIT, Measure, Results, quartiles, rounded, whole
from rounds import ROUNDS, Runs, cell, run_rounds

STORM_MS, WAITS_MS = 100, 250
MUTEXES = 200_000

RATE = Measure(THROUGHPUT.key, "throughput", "thousands of acquisitions per second", 1e3)
CPU = Measure("cpu_cores", "CPU used", "cores")
RARE_WAIT = Measure("p999_wait_us", "99.9th-percentile wait", "µs", wait_key="p999_wait_us")
PASSES = Measure("max_passed", "most passes", "entries during one wait", wait_key=WORST_WAIT.key)
SIZE = Measure("size", "size", "bytes")
KEPT = Measure("bytes_each", "kept elsewhere", "bytes")


def tabulate(results: Results, by_threads: dict[int, Runs], measure: Measure) -> None:
    show = whole if measure is PASSES else rounded
    columns = list(by_threads.values())
    results.say(f"### {measure.title[0].upper()}{measure.title[1:]} ({measure.unit})")
    results.table(
        ["Lock", *(f"{count} thread{'s' * (count > 1)}" for count in by_threads)],
        [[name, *(cell(runs[name], measure, show) for runs in columns)] for name in columns[0]],
    )


def tabulate_memory(results: Results, runs: Runs) -> None:
    results.say("### Memory per mutex (bytes)")
    results.table(
        ["Lock", "Size", f"Kept elsewhere, after {MUTEXES:,} were used once"],
        [
            [name, "".join(map(whole, SIZE.of(figures[:1]))), cell(figures, KEPT, "{:.2f}".format)]
            for name, figures in runs.items()
        ],
    )


def draw(options: Options, threads: int, storms: Runs, waits: Runs) -> None:
    points = [
        chart.Point(
            name + WORST_WAIT.marks(waits[name]),
            x=quartiles([run.get(WORST_WAIT.key, 0) for run in waits[name]]),
            y=quartiles([run[THROUGHPUT.key] for run in storms[name]]),
            ours=bool(options.lock(name).settings),
            stressed=name in ("bounded", "glibc"),
        )
        for name in options.locks
    ]
    title = f"Throughput against worst wait, {threads} threads on one mutex"
    (options.output / f"survey-{threads}.svg").write_text(chart.draw(title, points), "utf-8")


def draw_scaling(storms: dict[int, Runs], waits: dict[int, Runs]) -> str:
    counts, times = ["", " k", " M"], [" ns", " µs", " ms", " s"]

    def panel(
        title: str, by_threads: dict[int, Runs], figure: Measure, scale: float, units: list[str]
    ) -> scaling.Panel:
        lines: dict[str, list[scaling.Dot]] = {}
        for threads, runs in sorted(by_threads.items()):
            for name in filter(runs.__contains__, scaling.LOCKS):
                median = statistics.median(run.get(figure.key, 0) for run in runs[name])
                dot = scaling.Dot(threads, median * scale, figure.is_capped(runs[name]))
                lines.setdefault(name, []).append(dot)
        return scaling.Panel(title, units, lines)

    return scaling.draw(
        [
            panel("Acquisitions per second", storms, RATE, 1, counts),
            panel("Worst wait", waits, WORST_WAIT, 1e3, times),
            panel("Most passes in one wait", waits, PASSES, 1, counts),
            panel("CPU used, as a share of one core", storms, CPU, 100, ["%"]),
            panel("99.9th-percentile wait", waits, RARE_WAIT, 1e3, times),
        ]
    )


def measure(options: Options, results: Results) -> None:
    locks = list(map(options.lock, options.locks))
    work = " ".join(map(str, options.work))
    storm_ms, waits_ms = options.ms or STORM_MS, options.ms or WAITS_MS
    storms: dict[int, Runs] = {}
    waits: dict[int, Runs] = {}
    for threads in options.threads:
        storms[threads] = run_rounds(options, results, locks, f"storm {threads} {work}", storm_ms)
        waits[threads] = run_rounds(options, results, locks, f"waits {threads} {work}", waits_ms)
        if threads > 1:
            draw(options, threads, storms[threads], waits[threads])
    if set(options.locks) & set(scaling.LOCKS):
        (options.output / "survey-scaling.svg").write_text(draw_scaling(storms, waits), "utf-8")

    results.say(
        f"Each figure is from {options.pairs or ROUNDS} runs. Throughput and CPU come from "
        f"`storm THREADS {work}` for {storm_ms} ms, waits and passes from `waits THREADS {work}` "
        f"for {waits_ms} ms. A wait starts before the call to lock, so a thread that is preempted "
        "on its way into the queue is passed even under a first-come, first-served lock."
    )
    for figure in RATE, CPU:
        tabulate(results, storms, figure)
    for figure in WORST_WAIT, RARE_WAIT, PASSES:
        tabulate(results, waits, figure)
    tabulate_memory(results, run_rounds(options, results, locks, f"many {MUTEXES}", storm_ms))
