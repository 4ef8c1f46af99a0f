"""Line plots of shares, as inline SVG."""

import math
from collections.abc import Mapping, Sequence
from html import escape

WIDTH, HEIGHT = 440, 260
LEFT, RIGHT, TOP, BOTTOM = 46, 424, 12, 216


def line_plot(
    caption: str, x_label: str, xs: Sequence[float], ticks: Sequence[float], lines: Mapping[str, Sequence[float]]
) -> str:
    """A figure with up to three lines of values from 0 to 1. The page's style sheet colours them."""
    values = [value for line in lines.values() for value in line]
    step = next(step for step in (0.02, 0.05, 0.1, 0.2) if max(values) - min(values) <= 5 * step)
    low = min(math.floor(min(values) / step), round(1 / step) - 1)
    high = max(math.ceil(max(values) / step - 1e-9), low + 1)

    def x(value: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * (value - ticks[0]) / (ticks[-1] - ticks[0]), 1)

    def y(value: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (value / step - low) / (high - low), 1)

    marks = [f'<text x="{(LEFT + RIGHT) / 2}" y="{HEIGHT - 6}">{escape(x_label)}</text>']
    marks += [f'<text x="{x(tick)}" y="{BOTTOM + 18}">{tick:g}</text>' for tick in ticks]
    for level in (number * step for number in range(low, high + 1)):
        marks.append(f'<path class="grid" d="M{LEFT} {y(level)}H{RIGHT}"/>')
        marks.append(f'<text class="level" x="{LEFT - 8}" y="{y(level) + 4}">{level:.0%}</text>')
    legend = []
    for number, (name, line) in enumerate(lines.items()):
        points = list(zip(xs, line, strict=True))
        path = " ".join(f"{x(at)},{y(value)}" for at, value in points)
        dots = "".join(
            f'<circle cx="{x(at)}" cy="{y(value)}" r="2.5"><title>{escape(name)}: {value:.1%}</title></circle>'
            for at, value in points
        )
        marks.append(f'<g class="line{number}"><polyline points="{path}"/>{dots}</g>')
        legend.append(f'<span class="line{number}">{escape(name)}</span>')
    return (
        f'<figure><figcaption>{escape(caption)}</figcaption><div class="legend">{"".join(legend)}</div>'
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{escape(caption)}">{"".join(marks)}</svg></figure>'
    )
