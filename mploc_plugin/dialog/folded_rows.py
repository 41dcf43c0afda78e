"""The rows for where stores may go, and the advanced settings."""

from __future__ import annotations

from ..i18n import tr
from .field_inputs import ExpressionInput, FieldInput
from .form import Form
from .inputs import NumberInput
from .layer_inputs import PLACES, POLYGONS, LayerInput
from .market_rows import choice, number

RANDOM_STARTS = 1


def add_limits(form: Form) -> None:
    candidates = form.add(
        "CANDIDATES",
        tr("Candidate sites"),
        LayerInput(PLACES, tr("None: anywhere")),
        tr("Choose only among these sites, each at most once. The result keeps their attributes."),
    )
    form.add(
        "CANDIDATE_WEIGHT",
        tr("Candidate size"),
        FieldInput(candidates, tr("none: “Size of each”")),
        tr("A field with the size of the store that each site would hold."),
        candidates.layer,
    )
    for key, label, entry, help in (
        (
            "REQUIRED",
            tr("Must open"),
            ExpressionInput(candidates, required=False),
            tr("True for the candidates that every plan must include, such as signed leases."),
        ),
        (
            "SITE_COST",
            tr("Site's cost"),
            FieldInput(candidates, tr("none")),
            tr("A field with each site's yearly cost, which adds to that of the format."),
        ),
        (
            "SITE_FORMATS",
            tr("Site's formats"),
            FieldInput(candidates, tr("none: any")),
            tr("A field with the formats that each site can hold, or the largest size that fits."),
        ),
    ):
        form.add(key, label, entry, help, candidates.layer)
    zones = form.add(
        "RENT_ZONES",
        tr("Rent zones"),
        LayerInput(POLYGONS, tr("None")),
        tr("Polygons with the yearly cost of a site in each. No store opens outside them."),
    )
    help = tr("The field with the yearly cost of a site in the zone.")
    form.add("RENT_COST", tr("Rent"), FieldInput(zones), help, zones.layer)
    form.add(
        "REGION",
        tr("Only inside"),
        LayerInput(POLYGONS, tr("No limit")),
        tr("New stores stay inside these polygons, such as a city limit or commercial zones."),
    )
    form.add(
        "EXCLUDE",
        tr("Never inside"),
        LayerInput(POLYGONS, tr("No limit")),
        tr("New stores stay out of these polygons, such as rivers and parks."),
    )
    form.add(
        "MIN_SPACING",
        tr("Spacing"),
        NumberInput(tr("km at least"), 0, 10_000, 0, decimals=3, step=0.25),
        tr(
            "The least distance from a new store to any other store of the chain. "
            "Without it, several new stores may share one very good site."
        ),
    )
    form.add(
        "MAX_CANNIBALISATION",
        tr("Cannibalisation"),
        NumberInput(tr("% at most"), -1, 100, decimals=1, empty=tr("no limit"), percent=True),
        tr("The most of its sales that any of your existing stores may lose to the new ones."),
    )


def add_advanced(form: Form) -> None:
    form.add(
        "EFFORT",
        tr("Effort"),
        choice(form, "EFFORT"),
        tr("How long to search. Quick suits trying ideas, thorough the plan that you present."),
    )
    form.add(
        "SIZE_EXPONENT",
        tr("Size exponent γ"),
        number(form, "SIZE_EXPONENT", tr("no unit"), 0, 10, decimals=5, step=0.1),
        tr("A store's pull is its size to this power. Below 1, extra floor area adds ever less."),
    )
    form.add(
        "STUDY_AREA",
        tr("Study area"),
        NumberInput(tr("km²"), -1, 1e9, decimals=3, empty=tr("automatic")),
        tr(
            "A demand point stands for people spread around it, so under power decay no store is "
            "at distance zero. This is the land that all the points stand for. Automatic: the "
            "polygons' own areas, or the outline of the points. 0 gives the classic Huff model."
        ),
    )
    form.add(
        "CLUSTER_NAME",
        tr("Cluster name"),
        FieldInput(form["CLUSTERS"], tr("none: numbered")),
        tr("A field that names the cluster at which a new store stands."),
        lambda: form.layer("CLUSTERS"),
    )
    form.add(
        "NUMBER_FORMAT",
        tr("Numbers as text"),
        choice(form, "NUMBER_FORMAT"),
        tr("How numbers in text fields are written. Needed only if a column could be either."),
    )
    form.add(
        "TIME_LIMIT",
        tr("Time limit"),
        NumberInput(tr("seconds"), 0, 1e6, decimals=1, step=10, empty=tr("none")),
        tr("Stop after this long, with the best plan and the best proof so far."),
    )
    method = form.add(
        "METHOD",
        tr("Method"),
        choice(form, "METHOD"),
        tr(
            "Random starts is the research paper's method. It is slower, and there to compare with."
        ),
    )
    form.add(
        "STARTS",
        tr("Try"),
        number(form, "STARTS", tr("random starts"), 1, 100_000, step=10),
        tr("How many random plans to improve. The best of them is kept."),
        lambda: method.value() == RANDOM_STARTS,
    )
    form.add(
        "SEED",
        tr("Random seed"),
        number(form, "SEED", tr("any whole number"), 0, 2**31 - 1),
        tr("The same seed gives the same plan. Try another to see whether the plan holds."),
    )
