"""A bar chart as SVG, on one linear scale for each panel."""

from xml.sax.saxutils import escape

WIDTH, LABELS, BARS, ROW = 860, 360, 410, 22
OURS, OTHERS = "#0b6bcb", "#9aa4af"


def bar_chart(panels):
    """`panels` maps a title to its bars, each a label, a value and whether it is ours."""
    shapes, y = [], 8
    for title, bars in panels.items():
        y += ROW
        shapes.append(f'<text x="12" y="{y}" font-weight="bold">{escape(title)}: events a second</text>')
        longest = max(value for _, value, _ in bars)
        for label, value, ours in sorted(bars, key=lambda bar: -bar[1]):
            y += ROW
            length = max(BARS * value / longest, 1)
            shapes += [
                f'<text x="{LABELS - 8}" y="{y}" text-anchor="end">{escape(label)}</text>',
                f'<rect x="{LABELS}" y="{y - 13}" width="{length:.0f}" height="16" fill="{OURS if ours else OTHERS}"/>',
                f'<text x="{LABELS + length + 6:.0f}" y="{y}">{float(f"{value:.3g}"):,.0f}</text>',
            ]
        y += ROW // 2
    size = f'viewBox="0 0 {WIDTH} {y + 8}" font-family="sans-serif" font-size="13" fill="#1f2328"'
    background = '<rect width="100%" height="100%" fill="#fff"/>'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" role="img" {size}>', background, *shapes, "</svg>\n"])
