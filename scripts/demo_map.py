"""The demo's map picture, in the styles that the plugin gives its results."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsFillSymbol,
    QgsLayout,
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutSize,
    QgsLegendStyle,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QRectF
from qgis.PyQt.QtGui import QFont

from mploc_plugin.display.looks import Look, style

PAGE = (290, 175)  # mm


def draw_map(town: Path, results: dict[str, Any], picture: Path) -> None:
    application = QgsApplication([], True, str(picture.parent / "qgis"))
    application.initQgis()
    try:
        _draw(town, results, picture)
    finally:
        application.exitQgis()


def _draw(town: Path, results: dict[str, Any], picture: Path) -> None:
    project = QgsProject()
    obstacles = QgsVectorLayer(f"{town}|layername=obstacles", "River and park (excluded)")
    obstacles.renderer().setSymbol(
        QgsFillSymbol.createSimple({"color": "#9aa5ab", "outline_style": "no"})
    )
    layers = [obstacles]
    for name, look in (
        ("TRADE_AREAS", Look.TRADE_AREAS),
        ("STORES", Look.STORES),
        ("OUTPUT", Look.SITES),
    ):
        layers.insert(0, QgsVectorLayer(results[name]))
        style(layers[0], look, with_new=False)
    for layer in reversed(layers):
        project.addMapLayer(layer)

    layout = QgsLayout(project)
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize(QgsLayoutSize(*PAGE))
    title, view, legend = (
        QgsLayoutItemLabel(layout),
        QgsLayoutItemMap(layout),
        QgsLayoutItemLegend(layout),
    )
    for item, place in (
        (title, (5, 4, 280, 10)),
        (view, (5, 15, 208, 156)),
        (legend, (215, 15, 70, 156)),
    ):
        layout.addLayoutItem(item)
        item.attemptSetSceneRect(QRectF(*place))
    title.setFont(QFont("DejaVu Sans", 14))
    title.setText(
        "Synthetic town, not a real place: three new stores take the share from "
        f"{results['SHARE_BEFORE']:.1%} to {results['SHARE']:.1%}"
    )
    view.setCrs(obstacles.crs())
    view.setLayers(layers)
    view.zoomToExtent(layers[2].extent())
    legend.setLinkedMap(view)
    legend.setLegendFilterByMapEnabled(True)
    for part in (QgsLegendStyle.Style.Subgroup, QgsLegendStyle.Style.SymbolLabel):
        legend.setStyleFont(part, QFont("DejaVu Sans", 9))
    image = QgsLayoutExporter(layout).renderPageToImage(0, dpi=130)
    if not image.save(str(picture)):
        raise OSError(f"Cannot write {picture}")
