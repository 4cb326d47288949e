"""Draws charts as SVG. Each has its title, legend and colours, so that it can stand alone."""

import math
from dataclasses import dataclass, field
from html import escape

Point = tuple[float, float]

# These colours also differ for readers who are colour-blind.
COLOURS = ["#0072b2", "#d55e00", "#e6b800", "#009e73", "#999999"]
HEIGHT, WIDE = 240, 900
LEFT, RIGHT, TOP, BOTTOM = 52, 14, 62, 38
MOST_TICKS = 5
# The font's size, and a generous width for its letters and for its capitals.
FONT, LETTER, CAPITAL = 12, 7, 9
BAR, BAR_STEP, BARS_TOP = 22, 30, 48


@dataclass(frozen=True)
class Line:
    name: str
    # An index into `COLOURS`.
    colour: int
    points: list[Point]
    has_dots: bool = False


@dataclass(frozen=True)
class LineChart:
    title: str
    across: str
    lines: list[Line]
    width: int = 290
    # Where on the horizontal axis something happened, and what. They are numbered.
    events: list[tuple[float, str]] = field(default_factory=list)


@dataclass(frozen=True)
class Bar:
    name: str
    parts: list[float]
    label: str


@dataclass(frozen=True)
class BarChart:
    title: str
    # The names of each bar's parts.
    parts: list[str]
    bars: list[Bar]


Chart = LineChart | BarChart


def _ticks(most: float) -> list[float]:
    """Round numbers from 0 to at least `most`."""
    least_step = (most or 1) / MOST_TICKS
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(it * power for it in (1, 2, 5, 10) if it * power >= least_step)
    return [step * n for n in range(math.ceil((most or 1) / step) + 1)]


def _number(value: float) -> str:
    return f"{value / 1000:g}k" if value >= 10_000 else f"{value:g}"


def _text(at: Point, anchor: str, words: str) -> str:
    return f'<text x="{at[0]:.1f}" y="{at[1]:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


def _box(at: Point, size: Point, colour: int, name: str) -> str:
    place = f'x="{at[0]:.1f}" y="{at[1]}" width="{size[0]:.1f}" height="{size[1]}"'
    return f'<rect {place} fill="{COLOURS[colour]}"><title>{escape(name)}</title></rect>'


def _legend(keys: list[tuple[int, str]]) -> list[str]:
    parts, left = [], 0
    for colour, name in keys:
        parts += [_box((left, 25), (10, 10), colour, name), _text((left + 14, 34), "start", name)]
        left += 28 + LETTER * len(name)
    return parts


def _lines(chart: LineChart) -> list[str]:
    points = [point for line in chart.lines for point in line.points]
    across, up = (_ticks(max((it[axis] for it in points), default=0)) for axis in (0, 1))
    right, bottom = chart.width - RIGHT, HEIGHT - BOTTOM

    def x(value: float) -> float:
        return round(LEFT + value / across[-1] * (right - LEFT), 1)

    def y(value: float) -> float:
        return round(bottom - value / up[-1] * (bottom - TOP), 1)

    parts = _legend([(line.colour, line.name) for line in chart.lines])
    parts += [_text(((LEFT + right) / 2, HEIGHT - 4), "middle", chart.across)]
    parts += [_text((x(tick), bottom + 16), "middle", _number(tick)) for tick in across]
    for tick in up:
        parts += [f'<path stroke="#888" opacity=".4" d="M{LEFT} {y(tick)}H{right}"/>']
        parts += [_text((LEFT - 6, y(tick) + 4), "end", _number(tick))]
    for number, (at, what) in enumerate(chart.events, 1):
        mark = f'<path stroke="#888" stroke-dasharray="2 3" d="M{x(at)} {TOP}V{bottom}"/>'
        label = _text((x(at), TOP - 6), "middle", str(number))
        parts += [f"<g><title>{escape(what)}</title>{mark}{label}</g>"]
    for line in chart.lines:
        places, colour = [(x(a), y(b)) for a, b in line.points], COLOURS[line.colour]
        path = " ".join(f"{a},{b}" for a, b in places)
        dots = "".join(f'<circle cx="{a}" cy="{b}" r="2"/>' for a, b in places if line.has_dots)
        stroke = f'<polyline fill="none" points="{path}"/>'
        parts += [f'<g stroke="{colour}" fill="{colour}" stroke-width="2">{stroke}{dots}</g>']
    return parts


def _bars(chart: BarChart) -> list[str]:
    start = CAPITAL * (1 + max(len(bar.name) for bar in chart.bars))
    room = WIDE - start - LETTER * (2 + max(len(bar.label) for bar in chart.bars))
    scale = room / (max(sum(bar.parts) for bar in chart.bars) or 1)
    parts = _legend(list(enumerate(chart.parts)))
    for row, bar in enumerate(chart.bars):
        top, left = BARS_TOP + row * BAR_STEP, float(start)
        pieces = [_text((0, top + 15), "start", bar.name)]
        for colour, (name, value) in enumerate(zip(chart.parts, bar.parts, strict=True)):
            pieces += [_box((left, top), (scale * value, BAR), colour, f"{name}: {value:.1f}")]
            left += scale * value
        pieces += [_text((left + LETTER, top + 15), "start", bar.label)]
        parts += [f'<g class="bar">{"".join(pieces)}</g>']
    return parts


def draw(chart: Chart) -> str:
    """The chart as an element of an HTML page."""
    if isinstance(chart, LineChart):
        width, height, parts = chart.width, HEIGHT, _lines(chart)
    else:
        width, height, parts = WIDE, BARS_TOP + BAR_STEP * len(chart.bars), _bars(chart)
    title = escape(chart.title)
    return (
        f'<svg width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" '
        f'aria-label="{title}" font-family="sans-serif" font-size="{FONT}" fill="currentColor">'
        f'<text y="14" font-size="14" font-weight="bold">{title}</text>{"".join(parts)}</svg>'
    )


def as_file(chart: Chart) -> str:
    return draw(chart).replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1) + "\n"
