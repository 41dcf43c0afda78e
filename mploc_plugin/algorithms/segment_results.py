"""What a plan means for each segment of demand."""

from __future__ import annotations

import numpy as np

from ..core import Evaluation
from ..display import Table
from ..display.summaries import Cell
from ..display.wording import percent, share_decimals
from ..i18n import tr
from ..travel import is_timed
from .run import Run
from .segments import travel_mode
from .study import Study


def sales_columns(study: Study, result: Evaluation, *groups: str) -> dict[str, np.ndarray]:
    """With several segments, what these groups of stores sell to each."""
    if len(study.demands.parts) == 1:
        return {}
    return {
        f"sales_{part.number}": np.concatenate([getattr(own, group).sales for group in groups])
        for part, own in zip(study.demands.parts, result.segments)
    }


def segment_tables(run: Run, study: Study, today: Evaluation, result: Evaluation) -> list[Table]:
    """A table if there are several segments, or some buying power goes to no store."""
    demand, buying = study.demands, study.buying
    if len(demand.parts) == 1 and not today.outside_before.any():
        return []
    decimals = share_decimals(today.share_before, result.share)
    figures = {
        tr("The chain's share before"): today.capture_before,
        tr("The chain's share after"): result.capture,
    }
    if today.outside_before.any():
        figures[tr("Spent elsewhere before")] = today.outside_before
        figures[tr("Spent elsewhere after")] = result.outside
    if np.allclose(today.capture_before, result.capture, 0, 1e-12):
        figures = dict(
            zip((tr("The chain's share"), tr("Spent elsewhere")), [*figures.values()][1::2])
        )

    def row(name: str, habits: str, mask: np.ndarray) -> list[Cell]:
        total = float(buying[mask].sum())
        means = (buying[mask] @ values[mask] / total for values in figures.values())
        return [name, habits, total, *(percent(mean, decimals) for mean in means)]

    rows = [
        row(f"{part.number}. {part.name}", _habits(run, study, index), demand.part_of == index)
        for index, part in enumerate(demand.parts)
    ]
    if len(rows) > 1:
        rows.append(row(tr("All"), "", demand.part_of >= 0))
    caption = tr("Shares are of each segment's whole buying power, wherever it is spent.")
    header = [tr("Segment"), tr("Shops by"), tr("Buying power"), *figures]
    return [Table(tr("The demand"), header, rows, caption)]


def _habits(run: Run, study: Study, index: int) -> str:
    segment = study.market.all_segments[index]
    if segment.decay == "power":
        text = tr("power λ {lam:.3g}")
    else:
        text = tr("exponential λ {lam:.3g} per {unit}")
    text = text.format(lam=segment.lam, unit=tr("minute") if is_timed(run) else tr("km"))
    if run.layer("ROADS") is None:
        return text
    modes = tr("along any way"), tr("by car"), tr("on foot")
    return f"{text}, {modes[travel_mode(run, study.demands.parts[index])]}"
