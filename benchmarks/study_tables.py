"""The study's report: the paper's findings checked on our results, and tables by p and π."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .timing import DECAYS

SIZES = (100, 200, 500, 1000, 2000, 5000, 10_000, 15_000, 20_000)
COUNTS = (1, 2, 3, 4, 5, 10, 15, 20)
MIXES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)

Key = tuple[int, str, float, int]  # n, decay, π, p
Results = dict[Key, dict[str, Any]]


def _table(head: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def _count(checks: list[bool]) -> str:
    return f"{sum(checks)} of {len(checks)}"


def _findings(results: Results) -> dict[str, str]:
    share = {key: float(result["share"]) for key, result in results.items()}
    falling, rising = [], []
    for n, decay in sorted({key[:2] for key in share}):
        grid = np.array([[share[n, decay, mix, p] for p in COUNTS] for mix in MIXES])
        marginal = np.diff(grid, prepend=0.0) / np.diff(COUNTS, prepend=0)
        falling += list((np.diff(marginal) < 0).all(1))
        rising += list((np.diff(grid, axis=0) > 0).all(0))
    found = {"Each store adds less than the last (series in p)": _count(falling)}
    over_random = {key: value * (key[3] + 10) / key[3] for key, value in share.items()}
    found["Better than random placement, p / (p + 10)"] = _count(
        [r > 1 for r in over_random.values()]
    )
    for decay in DECAYS:
        means = [
            np.mean([r for key, r in over_random.items() if key[1::2] == (decay, p)])
            for p in (1, 5, 20)
        ]
        found[f"Mean ratio to random at p = 1, 5, 20, {decay}"] = ", ".join(
            f"{m:.2f}" for m in means
        )
    for decay in DECAYS:
        chosen = [[r for key, r in results.items() if key[1:3] == (decay, mix)] for mix in MIXES]
        text = "not in its tables"
        if "at_clusters" in chosen[0][0]:
            parts = [sum(r["at_clusters"] for r in rs) / sum(r["p"] for r in rs) for rs in chosen]
            text = ", ".join(f"{part:.0%}" for part in parts)
        found[f"Sites exactly on a cluster at π = 0, 0.2, … 1, {decay}"] = text
    pairs = [
        (share[n, "exponential", mix, p], s) for (n, d, mix, p), s in share.items() if d == "power"
    ]
    found["Exponential above power"] = _count([high > low for high, low in pairs])
    found["Share rises at every step of π (series in π)"] = _count(rising)
    found["Minutes in all"] = f"{sum(float(r['minutes']) for r in results.values()):,.1f}"
    return found


def _grid(n: int, decay: str, cell: Callable[[Key], str]) -> str:
    rows = ([str(p), *(cell((n, decay, mix, p)) for mix in MIXES)] for p in COUNTS)
    return _table(["p", *(f"π = {mix:g}" for mix in MIXES)], rows)


def write_report(path: Path, ours: Results, paper: Results, machine: str) -> Path:
    paper = {key: paper[key] for key in ours if key in paper}
    findings = _findings(ours), _findings(paper) if paper else {}
    rows = ([name, text, findings[1].get(name, "")] for name, text in findings[0].items())

    def cell(field: str, factor: float, style: str) -> Callable[[Key], str]:
        def text(key: Key) -> str:
            own, *theirs = (f"{float(r[key][field]) * factor:{style}}" for r in (ours, paper) if r)
            return own + "".join(f" ({value})" for value in theirs)

        return text

    parts = [
        "# The paper's grid on our instances",
        "The paper does not give its seeds, so its instances differ from ours, and so does its "
        "hardware. Its figures, in brackets, show like patterns; they are no scores to beat.",
        f"Ours: {machine}.",
        _table(["Finding", "Ours", "The paper"], rows),
    ]
    for n, decay in sorted({key[:2] for key in ours}):
        parts += [f"## n = {n:,}, {decay} decay", "Share", _grid(n, decay, cell("share", 1, ".5f"))]
        parts += ["Seconds", _grid(n, decay, cell("minutes", 60, ",.2f"))]
    path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return path
