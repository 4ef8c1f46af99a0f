"""Tables of figures, and the marked places in the docs that they go to."""

import re


def fill(path, sections):
    """Replace what stands between `<!-- name -->` and the next `<!-- end -->`."""
    page = path.read_text()
    for name, text in sections.items():
        before, _, after = re.split(rf"(?s)(?<=<!-- {name} -->\n)(.*?)(?=<!-- end -->)", page, maxsplit=1)
        page = f"{before}\n{text}\n\n{after}"
    path.write_text(page)


def table(header, *rows):
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows)) if rows else ""


def number(value):
    """To three digits."""
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 99.95 else f"{value:.3g}"
