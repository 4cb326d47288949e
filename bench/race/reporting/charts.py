"""Line charts as inline SVG, so that the report loads nothing and needs no script."""

import math
from dataclasses import dataclass, field
from html import escape

Point = tuple[float, float]

HEIGHT = 200
LEFT, RIGHT, TOP, BOTTOM = 52, 14, 22, 38
MOST_TICKS = 5


@dataclass(frozen=True)
class Line:
    name: str
    # The number of a colour in the page's style.
    colour: int
    points: list[Point]
    has_dots: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    across: str
    lines: list[Line]
    width: int = 290
    # Where on the horizontal axis something happened, and what. They are numbered.
    events: list[tuple[float, str]] = field(default_factory=list)


def _ticks(most: float) -> list[float]:
    """Round numbers from 0 to at least `most`."""
    least_step = (most or 1) / MOST_TICKS
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(it * power for it in (1, 2, 5, 10) if it * power >= least_step)
    return [step * n for n in range(math.ceil((most or 1) / step) + 1)]


def _number(value: float) -> str:
    return f"{value / 1000:g}k" if value >= 10_000 else f"{value:g}"


def legend(lines: list[Line]) -> str:
    keys = "".join(f'<i class="part{it.colour}"></i>{escape(it.name)}' for it in lines)
    return f'<p class="legend">{keys}</p>'


def draw(chart: Chart) -> str:
    points = [point for line in chart.lines for point in line.points]
    across, up = (_ticks(max((it[axis] for it in points), default=0)) for axis in (0, 1))
    right, bottom = chart.width - RIGHT, HEIGHT - BOTTOM

    def x(value: float) -> float:
        return round(LEFT + value / across[-1] * (right - LEFT), 1)

    def y(value: float) -> float:
        return round(bottom - value / up[-1] * (bottom - TOP), 1)

    def text(at: Point, anchor: str, words: str) -> str:
        return f'<text x="{at[0]}" y="{at[1]}" text-anchor="{anchor}">{escape(words)}</text>'

    parts = [text(((LEFT + right) / 2, HEIGHT - 4), "middle", chart.across)]
    parts += [text((x(tick), bottom + 16), "middle", _number(tick)) for tick in across]
    for tick in up:
        parts += [f'<path class="rule" d="M{LEFT} {y(tick)}H{right}"/>']
        parts += [text((LEFT - 6, y(tick) + 4), "end", _number(tick))]
    for number, (at, what) in enumerate(chart.events, 1):
        mark = f'<path class="event" d="M{x(at)} {TOP}V{bottom}"/>'
        label = text((x(at), TOP - 6), "middle", str(number))
        parts += [f"<g><title>{escape(what)}</title>{mark}{label}</g>"]
    for line in chart.lines:
        places = [(x(a), y(b)) for a, b in line.points]
        path = " ".join(f"{a},{b}" for a, b in places)
        dots = "".join(f'<circle cx="{a}" cy="{b}" r="2"/>' for a, b in places if line.has_dots)
        parts += [f'<g class="line part{line.colour}"><polyline points="{path}"/>{dots}</g>']
    title = escape(chart.title)
    return (
        f'<figure style="width:{chart.width}px"><figcaption>{title}</figcaption>'
        f'<svg viewBox="0 0 {chart.width} {HEIGHT}" role="img" aria-label="{title}">'
        f"{''.join(parts)}</svg></figure>"
    )
