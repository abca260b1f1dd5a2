"""The scatter plot of throughput against worst wait, as SVG.

It paints its own background: an image cannot know the colour of the page that shows it.
"""

import math
import os
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

import labels
from labels import Box, Position
from results import CAPPED, CUT_SHORT

WIDTH, HEIGHT = 860, 560
FRAME = Box(left=78, top=64, right=WIDTH - 24, bottom=HEIGHT - 62)
MARGIN_IN_DECADES = 0.25
# A collapsed spin lock is so slow that its true place would squeeze all the others together.
WIDEST_THROUGHPUT_RATIO = 1000

STYLE = f"""
svg {{ --paper: #ffffff; --ink: #1f2328; --faint: #59636e; --grid: #e1e5ea;
      --ours: #0b62c4; --peer: #b34d00; font: {labels.FONT_SIZE}px sans-serif; }}
@media (prefers-color-scheme: dark) {{
  svg {{ --paper: #0d1117; --ink: #e6edf3; --faint: #a2abb5; --grid: #2a313a;
        --ours: #6cb6ff; --peer: #ffa657; }}
}}
text {{ fill: var(--faint); }}
.paper {{ fill: var(--paper); }}
.title {{ fill: var(--ink); font-size: 17px; font-weight: bold; }}
.grid {{ stroke: var(--grid); }}
.ours {{ color: var(--ours); }}
.peer {{ color: var(--peer); }}
.mark {{ fill: currentColor; stroke: var(--paper); }}
.spread {{ stroke: currentColor; stroke-width: 3; opacity: 0.25; }}
.leader {{ stroke: var(--faint); stroke-width: 0.7; }}
.label {{ fill: currentColor; font-family: monospace;
         stroke: var(--paper); stroke-width: 3; paint-order: stroke; }}
.stressed {{ font-weight: bold; }}
"""


class Point(NamedTuple):
    name: str
    x: Sequence[float]  # the three quartiles of the worst wait, in microseconds
    y: Sequence[float]  # those of the acquisitions per second
    ours: bool
    stressed: bool


class Axis:
    """Logarithmic. Values under 1 are drawn as 1."""

    def __init__(self, values: Sequence[float], start: float, end: float) -> None:
        self.low = math.log10(max(min(values), 1)) - MARGIN_IN_DECADES
        self.high = math.log10(max(*values, 1)) + MARGIN_IN_DECADES
        self.start, self.end = start, end

    def at(self, value: float) -> float:
        share = (math.log10(max(value, 1)) - self.low) / (self.high - self.low)
        return self.start + share * (self.end - self.start)

    def ticks(self) -> list[int]:
        multiples = [1, 2, 5] if self.high - self.low < 4 else [1]
        ticks = [m * 10**power for power in range(math.ceil(self.high)) for m in multiples]
        return [tick for tick in ticks if self.low <= math.log10(tick) <= self.high]


def with_unit(value: int, units: Sequence[str]) -> str:
    thousands = min((len(str(value)) - 1) // 3, len(units) - 1)
    return f"{value // 1000**thousands}{units[thousands]}"


def line(style: str, start: Position, end: Position) -> str:
    return f'<path class="{style}" d="M{start[0]:.1f} {start[1]:.1f}L{end[0]:.1f} {end[1]:.1f}"/>'


def text(position: Position, words: str, attributes: str = "") -> str:
    return f'<text x="{position[0]:.1f}" y="{position[1]:.1f}" {attributes}>{escape(words)}</text>'


def mark(position: Position, ours: bool, radius: float = 5) -> str:
    """The shapes differ too, for readers who cannot tell the colours apart."""
    corner = f'x="{position[0] - radius:.1f}" y="{position[1] - radius:.1f}"'
    size = f'width="{2 * radius}" height="{2 * radius}" rx="{radius if ours else 0}"'
    return f'<rect class="mark {family(ours)}" {corner} {size}/>'


def family(ours: bool) -> str:
    return "ours" if ours else "peer"


def axes(across: Axis, up: Axis) -> Iterator[str]:
    centred = 'text-anchor="middle"'
    for tick in across.ticks():
        x = across.at(tick)
        yield line("grid", (x, FRAME.top), (x, FRAME.bottom))
        yield text((x, FRAME.bottom + 18), with_unit(tick, [" µs", " ms", " s"]), centred)
    for tick in up.ticks():
        y = up.at(tick)
        yield line("grid", (FRAME.left, y), (FRAME.right, y))
        yield text((FRAME.left - 8, y + 4), with_unit(tick, ["", " k", " M"]), 'text-anchor="end"')
    middle = (FRAME.left + FRAME.right) / 2
    yield text((middle, HEIGHT - 16), "worst wait (left is better)", centred)
    yield text(
        (-(FRAME.top + FRAME.bottom) / 2, 22),
        "acquisitions per second (higher is better)",
        f'{centred} transform="rotate(-90)"',
    )


def heading(title: str, points: Sequence[Point]) -> Iterator[str]:
    yield text((FRAME.left, 28), title, 'class="title"')
    note = f"{len(os.sched_getaffinity(0))} CPUs; medians and quartiles"
    signs = {CUT_SHORT: "still waiting", CAPPED: "capped by the run", "↓": "off the scale"}
    for sign, meaning in signs.items():
        if any(sign in point.name for point in points):
            note += f"; {sign} {meaning}"
    yield text((FRAME.left, 49), note)
    for x, ours, name in (FRAME.right - 150, True, "mxshim"), (FRAME.right - 60, False, "others"):
        yield mark((x, 45), ours)
        yield text((x + 11, 49), name)


def scatter(points: Sequence[Point], across: Axis, up: Axis) -> Iterator[str]:
    centres = [(across.at(point.x[1]), up.at(point.y[1])) for point in points]
    boxes = labels.place(centres, [point.name for point in points], FRAME)
    for point, (x, y), box in zip(points, centres, boxes):
        spread = f"spread {family(point.ours)}"
        yield line(spread, (across.at(point.x[0]), y), (across.at(point.x[2]), y))
        yield line(spread, (x, up.at(point.y[0])), (x, up.at(point.y[2])))
        yield line("leader", (x, y), box.nearest_to((x, y)))
    for point, centre, box in zip(points, centres, boxes):
        yield mark(centre, point.ours, labels.MARK_RADIUS if point.stressed else 5)
        style = f"label {family(point.ours)}{' stressed' * point.stressed}"
        attributes = f'class="{style}" textLength="{box.right - box.left:.1f}"'
        yield text((box.left, box.bottom - 2), point.name, attributes)


def lifted(point: Point, floor: float) -> Point:
    name = f"{point.name} ↓" if point.y[1] < floor else point.name
    return point._replace(name=name, y=[max(value, floor) for value in point.y])


def document(title: str, body: Sequence[str], more_style: str = "") -> str:
    size = f'width="{WIDTH}" height="{HEIGHT}"'
    elements = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {WIDTH} {HEIGHT}">',
        f"<title>{escape(title)}</title>",
        f"<style>{STYLE}{more_style}</style>",
        f'<rect class="paper" {size} rx="8"/>',
        *body,
        "</svg>\n",
    ]
    return "\n".join(elements)


def draw(title: str, points: Sequence[Point]) -> str:
    floor = max(point.y[1] for point in points) / WIDEST_THROUGHPUT_RATIO
    points = [lifted(point, floor) for point in points]
    across = Axis([value for point in points for value in point.x], FRAME.left, FRAME.right)
    up = Axis([value for point in points for value in point.y], FRAME.bottom, FRAME.top)
    body = [*heading(title, points), *axes(across, up), *scatter(points, across, up)]
    return document(title, body)
