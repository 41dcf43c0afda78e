"""mploc:check"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ..display import Look, Table, table_report
from ..display.note_styles import action_names
from ..i18n import tr
from ..reading import Note, Places, Snapshot
from ..reading.places import NO_LAYER
from ..reading.rows import read_rows
from ..writing import point_sheet
from . import parameters as shared
from .base import MplocAlgorithm
from .run import Run
from .siting import read_siting
from .store_sizes import sizes
from .study import Study, read_study

FIELDS = ("note", "action", "layer", "feature", "name", "message")
MOST_MARKS = 2000  # for one note: enough to show where, few enough to draw at once


class CheckData(MplocAlgorithm):
    NAME = "check"
    TRAVEL = True

    def displayName(self) -> str:
        return tr("Check my data")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Reads the inputs exactly as the other tools do, but searches for nothing, so it "
            "takes seconds.</p><p>It maps each place that was left out, assumed, repaired, found "
            "far from a road or kept with a doubt, such as a store that is mapped twice. The "
            "report lists every note, and what was read. Input that a run would refuse is refused "
            "here with the same message.</p>"
        )

    def define(self) -> None:
        shared.add_market(self)
        shared.add_siting(self)
        shared.add_sink(self, "OUTPUT", tr("Data notes"))
        shared.add_report(self)
        self.addOutput(QgsProcessingOutputNumber("NOTES", tr("Number of notes")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def execute(self, run: Run) -> dict[str, Any]:
        study = read_study(run, route=False)
        candidates = read_siting(run, study).candidates
        run.status(tr("Mapping the notes…"))
        notes = list(run.notes)
        columns, xy = _marks(run, study, notes)
        run.outputs.layer("OUTPUT", point_sheet(columns, xy, study.crs), Look.NOTES)
        summary = tr("Nothing was left out, assumed or doubted.")
        if notes:
            summary = tr("{notes:,} note(s), with {marks:,} place(s) on the map.")
            summary = summary.format(notes=len(notes), marks=len(xy))
        tables = [_inventory(study, candidates)]
        if notes:
            tables.insert(0, _listed(notes))
        page = table_report(self.displayName(), tables, [summary], settings=study.settings)
        run.outputs.text("REPORT", page)
        run.feedback.pushInfo(summary)
        return {"NOTES": len(notes), "SUMMARY": summary}


def _marks(run: Run, study: Study, notes: Sequence[str]) -> tuple[dict[str, Any], np.ndarray]:
    """A row for each place that a note is about."""
    placed = [(number, n) for number, n in enumerate(notes, 1) if isinstance(n, Note)]
    shapes: dict[Snapshot, tuple[Any, dict[int, int]]] = {}  # each layer is read once
    rows, points = [], []
    for number, note in placed:
        some = np.linspace(0, len(note.where) - 1, min(len(note.where), MOST_MARKS)).astype(int)
        if not len(some):
            continue
        if isinstance(note.where, Places):
            places = note.where.take(some)
            xy, labels = study.coordinates(places), places.labels
            fids = [
                None if o == NO_LAYER else f for o, f in zip(places.origin, places.fids.tolist())
            ]
        else:
            if note.layer not in shapes:
                read = read_rows(note.layer, [], True, run.cancelled)
                shapes[note.layer] = read, {fid: i for i, fid in enumerate(read.fids.tolist())}
            fids, labels = note.where[some].tolist(), ("",) * len(some)
            native = _spots(*shapes[note.layer], fids)
            xy = study.projection.convert(native, note.layer.crs, study.crs)
        for point, fid, label in zip(xy.tolist(), fids, labels):
            if np.isfinite(point).all():
                feature = None if fid is None else str(fid)
                rows.append(
                    (number, note.action.value, note.layer.name, feature, label or None, str(note))
                )
                points.append(point)
    columns: dict[str, Any] = {name: [row[i] for row in rows] for i, name in enumerate(FIELDS)}
    columns["note"] = np.array(columns["note"], dtype=int)
    return columns, np.reshape(points, (-1, 2))


def _spots(rows: Any, position: dict[int, int], fids: Sequence[int]) -> np.ndarray:
    """A point on each feature, in its layer's CRS; NaN if it has none, or was put at 0, 0."""
    spots = np.full((len(fids), 2), np.nan)
    for row, fid in enumerate(fids):
        shape = rows.geometry(position[fid]) if fid in position else None
        if shape is not None and not shape.isEmpty():
            inside = shape.pointOnSurface()
            point = shape.vertexAt(0) if inside.isEmpty() else inside.asPoint()
            if point.x() or point.y():
                spots[row] = point.x(), point.y()
    return spots


def _listed(notes: Sequence[str]) -> Table:
    rows: list[list[Any]] = [
        [f"{number}", action_names()[note.action.value], note.concerned or None, str(note)]
        if isinstance(note, Note)
        else [f"{number}", tr("Warning"), None, note]
        for number, note in enumerate(notes, 1)
    ]
    caption = tr("The field “note” of the map has these numbers. It shows {most:,} places of each.")
    header = [tr("Note"), tr("Kind"), tr("Count"), tr("Message")]
    return Table(tr("Notes"), header, rows, caption.format(most=MOST_MARKS))


def _inventory(study: Study, candidates: Places | None) -> Table:
    inputs = {
        tr("Demand"): study.demands.parts[0].places,
        **{tr("Segment {0}").format(p.number): p.places for p in study.demands.parts[1:]},
        tr("Competitors"): study.competitors,
        tr("Own stores"): study.chain,
        tr("Clusters"): study.clusters,
        tr("Candidate sites"): candidates,
    }
    rows: list[list[Any]] = [
        [name, len(places), *(float(f(sizes(places))) for f in (np.sum, np.min, np.median, np.max))]
        for name, places in inputs.items()
        if places
    ]
    header = [tr("Input"), tr("Places"), tr("Total"), tr("Least"), tr("Median"), tr("Most")]
    return Table(tr("What was read"), header, rows, tr("Buying power and sizes, as they are used."))
