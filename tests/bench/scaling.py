"""A few locks from one thread to many, one panel for each figure, as SVG."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import chart
from chart import Axis, line, text
from labels import Box, Position

TITLE = "From one thread to many on one mutex"
COLUMNS, TOP, CELL_WIDTH, CELL_HEIGHT = 3, 44, 282, 254
LEGEND_ROW = 22


class Look(NamedTuple):
    meaning: str
    light: str
    dark: str
    dashes: str = "none"  # the lines differ too, for readers who cannot tell the colours apart


LOCKS = {
    "glibc": Look("the default mutex", "#1f2328", "#e6edf3", "7 3"),
    "nsync": Look("a barging lock", "#b34d00", "#ffa657", "2 3"),
    "ck-ticket": Look("fair, never sleeps", "#8c959f", "#8b949e", "9 3 2 3"),
    "ticket": Look("first come, first served", "#1a7f37", "#56d364"),
    "bakery": Look("the same, in a room", "#a13bb5", "#d2a8ff", "4 2"),
    "bounded": Look("bounded barging", "#0b62c4", "#6cb6ff"),
}


def style(looks: Mapping[str, Look]) -> str:
    return "\n".join(
        [
            ".heading { fill: var(--ink); font-weight: bold; }",
            "g path { fill: none; stroke: currentColor; stroke-width: 1.7; }",
            ".bounded path { stroke-width: 3; }",
            "circle { fill: currentColor; stroke: currentColor; stroke-width: 1.5; }",
            ".capped { fill: var(--paper); }",
            ".key { color: var(--faint); }",
            *(f".{name} {{ color: {look.light}; }}" for name, look in looks.items()),
            "@media (prefers-color-scheme: dark) {",
            *(f"  .{name} {{ color: {look.dark}; }}" for name, look in looks.items()),
            "}\n",
        ]
    )


class Dot(NamedTuple):
    threads: int
    value: float
    capped: bool


class Panel(NamedTuple):
    title: str
    units: Sequence[str]  # of 1, of 1000, and so on
    lines: dict[str, list[Dot]]


def frame_of(cell: int) -> Box:
    left, top = 62 + cell % COLUMNS * CELL_WIDTH, TOP + 28 + cell // COLUMNS * CELL_HEIGHT
    return Box(left, top, left + CELL_WIDTH - 64, top + CELL_HEIGHT - 68)


def circle(centre: Position, capped: bool, more: str = "") -> str:
    look = f'r="4.5" class="capped{more}"' if capped else 'r="2"'
    return f'<circle cx="{centre[0]:.1f}" cy="{centre[1]:.1f}" {look}/>'


def series(name: str, look: Look, places: Sequence[Position], circles: Sequence[str]) -> str:
    route = "L".join(f"{x:.1f} {y:.1f}" for x, y in places)
    path = f'<path stroke-dasharray="{look.dashes}" d="M{route}"/>'
    return f'<g class="{name}">{path}{"".join(circles)}</g>'


def plot(panel: Panel, frame: Box, looks: Mapping[str, Look], counted: str) -> Iterator[str]:
    every_dot = [dot for dots in panel.lines.values() for dot in dots]
    counts = sorted({dot.threads for dot in every_dot})
    across = Axis(counts, frame.left, frame.right)
    up = Axis([dot.value for dot in every_dot], frame.bottom, frame.top)
    yield text((frame.left - 40, frame.top - 10), panel.title, 'class="heading"')
    for count in counts:
        yield line("grid", (across.at(count), frame.top), (across.at(count), frame.bottom))
        yield text((across.at(count), frame.bottom + 16), str(count), 'text-anchor="middle"')
    middle = (frame.left + frame.right) / 2
    yield text((middle, frame.bottom + 32), counted, 'text-anchor="middle"')
    for tick in up.ticks():
        y = up.at(tick)
        yield line("grid", (frame.left, y), (frame.right, y))
        yield text((frame.left - 5, y + 4), chart.with_unit(tick, panel.units), 'text-anchor="end"')
    for name, dots in panel.lines.items():
        places = [(across.at(dot.threads), up.at(dot.value)) for dot in dots]
        circles = [circle(at, dot.capped) for at, dot in zip(places, dots)]
        yield series(name, looks[name], places, circles)


def legend(looks: Mapping[str, Look], corner: Position) -> Iterator[str]:
    x, y = corner
    for name, look in looks.items():
        yield series(name, look, [(x, y), (x + 32, y)], [circle((x + 16, y), capped=False)])
        yield text((x + 40, y + 4), f"{name}: {look.meaning}")
        y += LEGEND_ROW


def key(names: Sequence[str], frame: Box) -> Iterator[str]:
    x, y = frame.left - 44, frame.top + LEGEND_ROW * len(names)
    yield from legend({name: LOCKS[name] for name in names}, (x, frame.top))
    yield circle((x + 16, y + 8), capped=True, more=" key")
    yield text((x + 40, y + 12), "capped by the run's length")
    yield text((x, y + 40), f"{len(os.sched_getaffinity(0))} CPUs; medians; log scales,")
    yield text((x, y + 57), "with 0 drawn as 1")


def draw(panels: Sequence[Panel]) -> str:
    body = [text((22, 28), TITLE, 'class="title"')]
    for cell, panel in enumerate(panels):
        body += plot(panel, frame_of(cell), LOCKS, "threads")
    body += key(list(panels[0].lines), frame_of(len(panels)))
    return chart.document(TITLE, body, style(LOCKS))
