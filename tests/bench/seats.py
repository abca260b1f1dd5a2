"""What one thread pays for a lock and an unlock, as `MX_SEATS` sets n."""

import statistics

import chart
import scaling
from labels import Box
from options import Options
from results import TIME, Results
from rounds import cell, run_rounds
from scaling import Dot, Look

RUN_MS = 40
SEATS = [2**power for power in range(1, 11)]
TITLE = "What n costs a thread that is alone"
LOCKS = {
    "filter": Look("as n squared", "#b34d00", "#ffa657", "7 3"),
    "bakery": Look("as n", "#a13bb5", "#d2a8ff", "4 2"),
    "peterson": Look("as log n", "#0b62c4", "#6cb6ff"),
    "lamport-fast": Look("constant", "#1a7f37", "#56d364", "2 3"),
}
FRAME = Box(left=78, top=72, right=chart.WIDTH - 290, bottom=chart.HEIGHT - 56)


def draw(lines: dict[str, list[Dot]]) -> str:
    panel = scaling.Panel("Time of a lock and an unlock", [" ns", " µs", " ms"], lines)
    body = [
        chart.text((22, 28), TITLE, 'class="title"'),
        *scaling.plot(panel, FRAME, LOCKS, "n"),
        *scaling.legend(LOCKS, (FRAME.right + 20, FRAME.top + 8)),
        chart.text((FRAME.right + 20, FRAME.bottom), "medians; log scales"),
    ]
    return chart.document(TITLE, body, scaling.style(LOCKS))


def measure(options: Options, results: Results) -> None:
    locks = [
        options.lock(name).having(f"{name} {n}", MX_SEATS=str(n)) for name in LOCKS for n in SEATS
    ]
    runs = run_rounds(options, results, locks, "solo", options.ms or RUN_MS)
    results.table(
        ["`MX_SEATS`", *(f"`{name}`, {TIME.unit}" for name in LOCKS)],
        [[str(n), *(cell(runs[f"{name} {n}"], TIME) for name in LOCKS)] for n in SEATS],
    )
    lines = {
        name: [Dot(n, statistics.median(TIME.of(runs[f"{name} {n}"])), False) for n in SEATS]
        for name in LOCKS
    }
    (options.output / "seats-cost.svg").write_text(draw(lines), "utf-8")
