"""The places of a run's layer parameters."""

from __future__ import annotations

import functools

import numpy as np
from scipy.spatial import cKDTree

from ..i18n import tr
from ..reading import Action, LocalProjection, Note, Places, Snapshot
from ..reading.extent import FAR
from ..reading.rasters import MOST_POINTS, CellValues, RasterSnapshot
from ..travel import id_field
from .checks import check_count
from .run import Run
from .store_layers import store_layers
from .store_sizes import with_zeros_settled

STORES = ("COMPETITORS", "CHAIN", "CANDIDATES", "SITES", "RIVALS_OPEN")


def read_demand(run: Run) -> Places | None:
    raster = run.layer("DEMAND_RASTER")
    if not isinstance(raster, RasterSnapshot):
        return read_places(run, "DEMAND", None, "DEMAND_WEIGHT")
    values, most = CellValues(run.integer("RASTER_VALUES")), run.integer("RASTER_POINTS")
    return raster.places(run.reader, values, most or MOST_POINTS)


def read_places(
    run: Run, name: str, projection: LocalProjection | None, weight: str, label: str = ""
) -> Places | None:
    """The places of the layer parameter `name`, sized by the field parameter `weight`.

    A store whose size is unknown has the size NaN.
    """
    layer = run.layer(name)
    if layer is None:
        return None
    if name not in ("COMPETITORS", "CLUSTERS") and layer.fields.lookupField(label) < 0:
        label = ""  # the competitors' name field is only borrowed by other layers
    classes = run.size_classes if name in STORES else None

    def read(layer: Snapshot) -> Places:
        fields = (run.text(weight), label, id_field(run, name))
        return run.reader.places(layer, projection, *fields, classes, name == "NEW_DEMAND")

    layers = store_layers(run) if name == "COMPETITORS" else [layer]
    places = functools.reduce(Places.joined, map(read, layers))
    check_count(layer, len(places))  # some providers cannot count beforehand
    if name in STORES:
        return with_zeros_settled(run, places)
    if places.size is not None and not places.size.any():
        message = tr("field “{field}” is 0 in every feature. Choose another field.")
        raise layer.error(message.format(field=run.text(weight)))
    return places


def warn_of_unserved_demand(run: Run, demand: Places, stores: Places) -> None:
    """A country's demand with one town's stores: everyone would be sent to that town."""
    sample = demand.xy[:: len(demand) // 2000 + 1]
    far = float(np.mean(cKDTree(stores.xy).query(sample)[0] > 2 * FAR))
    if far > 0.5:
        message = tr(
            "about {far:.0%} of it is over {limit:g} km from every store, and still shops at them. "
            "To study the stores' own area, set “Demand only within” (DEMAND_EXTENT)."
        )
        run.warn(Note(Action.DOUBTFUL, demand.layers[0], message.format(far=far, limit=2 * FAR)))
