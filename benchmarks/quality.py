"""Prints the tables of docs/quality.md, from `mcprioq evaluate --json` on the real data sets."""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

DATA = {
    "Shop clicks": "shop-clicks.csv --time date",
    "Bike trips": "bike-trips.csv",
    "LTE cells": "lte-cells.csv --session drive --item cell --drop-repeats",
    "MSNBC views": "msnbc-views.csv.gz",
}
THRESHOLDS = (0.5, 0.8, 0.9, 0.95)


def evaluate(folder: Path, arguments: str) -> Any:
    command = [sys.executable, "-m", "mcprioq.connector", "evaluate", "--json", *arguments.split()]
    return json.loads(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout)


def ranking(result: Any) -> list[str]:
    rates = [f"{rate:.1%} ({result['baseline']['hit_rate'][k]:.1%})" for k, rate in result["hit_rate"].items()]
    return [*rates, f"{result['mrr']['20']:.3f} ({result['baseline']['mrr']['20']:.3f})"]


def coverage(result: Any) -> list[str]:
    return [
        f"{100 * each['coverage']:.1f} / {100 * each['stated_coverage']:.1f} ({each['mean_length']:.1f})"
        for each in result["thresholds"]
    ]


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"{title}\n\n| Data | Decay | {' | '.join(header)} |\n|---|---|{'--:|' * len(header)}")
    print("".join(f"| {' | '.join(row)} |\n" for row in rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("../shared/data"), help="holds the data sets")
    folder = parser.parse_args().folder
    if not folder.is_dir():
        parser.error(f"{folder} is no folder. Pass the one that holds the data sets.")
    ranks, raw, calibrated = [], [], []
    for name, arguments in DATA.items():
        for decay in ("never",) if name == "MSNBC views" else ("never", "7d"):  # it has no times
            flags = f"{arguments} --decay-every {decay}"
            result = evaluate(folder, flags)
            ranks.append([name, decay, *ranking(result)])
            raw.append([name, decay, *coverage(result)])
            calibrated.append([name, decay, *coverage(evaluate(folder, f"{flags} --calibrate"))])
    print_table("Ranking (most popular in brackets)", ["Hit at 1", "Hit at 5", "Hit at 20", "MRR at 20"], ranks)
    print_table("Coverage in %: real / stated (mean length)", [*map(str, THRESHOLDS)], raw)
    print_table("The same with --calibrate", [*map(str, THRESHOLDS)], calibrated)


if __name__ == "__main__":
    main()
