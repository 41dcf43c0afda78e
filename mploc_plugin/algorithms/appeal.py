"""Stores' attractiveness by a fitted model or by typed factors, and the market that follows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import FittedModel, Market, Points, apply_factors
from ..core.forecast.terms import like_the_chain, typed_terms, unused_factors
from ..core.model.attributes import as_text
from ..core.model.points import joined
from ..i18n import tr
from ..reading import Places, listing
from ..reading.attributes import StoreAttributes, has_field
from ..reading.places import NO_LAYER
from .forecast_parameters import pairs, replaced_by_model, same, typed_factors, typed_number
from .model_context import model_error, on_this_map
from .run import Run

SITE_LAYERS = ("CANDIDATES", "SITES")


def described(places: Places, attributes: StoreAttributes) -> Points:
    """With their sizes and attributes, as a fit and its model take them."""
    return Points(places.xy, places.size, places.ids, attributes.of(places))


def with_sizes(
    market: Market, rivals: Places, chain: Places | None, attributes: StoreAttributes
) -> Market:
    own = described(chain, attributes) if chain else None
    return market.replace(competitors=described(rivals, attributes), chain=own)


class Appeal:
    """`market` is the one to decide in, and `sized` the same before the model or the factors."""

    def __init__(
        self, run: Run, market: Market, rivals: Places, chain: Places | None, exponent: float
    ) -> None:
        self._run, self._exponent, self._factors = run, exponent, typed_factors(run)
        self.model: FittedModel | None = None
        kinds = dict.fromkeys(self._factors, False)
        if run.model is not None:
            self.model = on_this_map(run, run.model, rivals).with_factors(self._factors)
            kinds, share = self.model.attributes, run.number("OUTSIDE_SHARE")
            if share is not None and share != self.model.values.outside_share:
                message = tr(
                    "The model was fitted with {0:.0%} spent elsewhere, not {1:.0%}, so its sales "
                    "no longer match the real ones. Calibrate again with that share."
                )
                if self.model.scale is not None:
                    run.warn(message.format(self.model.values.outside_share, share))
                self.model = self.model.with_outside(share)
        layers = [*rivals.layers, *(chain.layers if chain else ())]
        for name in (n for n in kinds if not any(has_field(layer, n) for layer in layers)):
            message = tr(
                "The model was fitted with the field “{field}”, which no layer of stores has. Use "
                "the layers of the fit, or give the field that name."
            )
            raise model_error(run, message.format(field=name))
        self._attributes = StoreAttributes(run.reader, kinds)
        self.sized = with_sizes(market, rivals, chain, self._attributes)
        self.new_attributes = _new_attributes(run, kinds)
        if self.model is not None:
            self.market = self.model.market(self.sized)
        else:
            own = self.points(chain) if chain else None
            self.market = market.replace(competitors=self.points(rivals), chain=own)

    def described(self, places: Places) -> Points:
        """What a new store's own fields leave open is as typed, or else like the chain's."""
        points = described(places, self._attributes)
        parameters = [layer.parameter for layer in places.layers]
        new = [origin == NO_LAYER or parameters[origin] in SITE_LAYERS for origin in places.origin]
        if self._run.has("RIVAL"):  # free sites and candidates are then the rival's
            new = [origin != NO_LAYER and parameters[origin] == "SITES" for origin in places.origin]
        if not any(new):
            return points
        bare = Points(np.zeros((1, 2)), attributes=self.new_attributes)
        usual = like_the_chain(bare, self.sized).attributes
        columns = {
            name: [
                usual[name][0] if is_new and name in usual and as_text(value) is None else value
                for value, is_new in zip(column, new)
            ]
            for name, column in points.attributes.items()
        }
        return Points(points.xy, places.size, points.ids, columns)

    def points(self, places: Places) -> Points:
        """With their attractiveness, for `market`."""
        points = self.described(places)
        if self.model is not None:
            return self.model.stores(points)
        return apply_factors(
            points.with_weight(places.points(self._exponent).weight), self._factors
        )

    def warn(self, others: Sequence[Places], free: Places) -> None:
        """Of what may surprise, given the `others` that may open and one `free` site."""
        run, new = self._run, joined(*map(self.described, [*others, free]))
        stores = joined(self.sized.own, self.sized.competitors, new)
        for note in unused_factors(typed_terms(self._factors), stores):
            run.warn(note)
        if self.model is None:
            return
        for note in self.model.doubts(self.sized, new):
            run.warn(note)
        if replaced := replaced_by_model(run):
            run.warn(tr("The fitted model replaces: {0}.").format(listing(replaced)))
        sites = [places for places in others if places.layers[0].parameter in SITE_LAYERS]
        if sites or (run.has("NEW_ATTRIBUTES") and not run.has("SITES")):
            columns = joined(*map(self.described, sites or [free])).attributes
            if left := [f"“{n}”" for n, column in columns.items() if None in map(as_text, column)]:
                message = tr(
                    "Nothing says what new stores have in {fields}, so they count like stores "
                    "where it is missing, or else as average. Say it under “What new stores are "
                    "like” (NEW_ATTRIBUTES)."
                )
                run.warn(message.format(fields=listing(left)))


def _new_attributes(run: Run, kinds: dict[str, bool]) -> dict[str, Any]:
    example, values = "brand=Acme; parking=80", dict[str, Any]()
    for typed, value in pairs(run, "NEW_ATTRIBUTES", example).items():
        name = next(name for name in kinds if same(name, typed))
        values[name] = value
        if kinds[name]:
            values[name] = typed_number(run, "NEW_ATTRIBUTES", typed, value, example)
    return values


def read_appeal(
    run: Run, market: Market, rivals: Places, chain: Places | None, exponent: float
) -> Appeal | None:
    """None if size alone makes a store attractive. A calibration reads the attributes itself."""
    if not run.has("PROJECT_MODEL") or not (run.model or run.text("FACTORS")):
        return None
    return Appeal(run, market, rivals, chain, exponent)
