"""`make study`: the paper's grid of 864 instances, on our seeds. Run it again to resume."""

from __future__ import annotations

import argparse
import itertools
import json
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from mploc_plugin.core import benchmark_market, locate
from mploc_plugin.core.kernels.loading import backend

from .cases import read_rows, reference_data
from .study_tables import COUNTS, MIXES, SIZES, Key, write_report
from .timing import DECAYS, machine, timed


def _key(result: dict[str, Any]) -> Key:
    return int(result["n"]), result["decay"], float(result["multipurpose"]), int(result["p"])


def _resume(log: Path) -> dict[Key, dict[str, Any]]:
    """The results so far. A line that an interruption cut short is dropped."""
    text = log.read_text() if log.exists() else ""
    whole = text[: text.rfind("\n") + 1]
    if whole != text:
        log.write_text(whole)
    return {_key(result): result for result in map(json.loads, whole.splitlines())}


def _solve(n: int, decay: str, mix: float, p: int) -> dict[str, Any]:
    seconds, plan = timed(partial(locate, benchmark_market(n, decay, mix), p, 1.0))
    found = {"share": plan.share, "minutes": seconds / 60, "sites": plan.sites.tolist()}
    at_clusters = int((plan.at_cluster >= 0).sum())
    return {
        "n": n,
        "decay": decay,
        "multipurpose": mix,
        "p": p,
        "at_clusters": at_clusters,
        **found,
    }


def run(folder: Path, sizes: list[int]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    log = folder / "study.jsonl"
    results, grid = _resume(log), list(itertools.product(sizes, DECAYS, MIXES, COUNTS))
    left = [key for key in grid if key not in results]
    backend()
    with log.open("a") as file:
        for key in tqdm(left, initial=len(grid) - len(left), total=len(grid), unit="plan"):
            results[key] = _solve(*key)
            print(json.dumps(results[key]), file=file, flush=True)
    data = reference_data()
    paper = (
        {_key(row): row for row in read_rows(data / "benchmark" / "published.csv")} if data else {}
    )
    return write_report(folder / "study.md", {key: results[key] for key in grid}, paper, machine())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results"))
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES, choices=SIZES)
    options = parser.parse_args()
    print(f"Tables and findings: {run(options.folder, options.sizes)}")


if __name__ == "__main__":
    main()
