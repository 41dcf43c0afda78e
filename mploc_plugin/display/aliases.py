"""Readable column titles for output fields, whose names are short enough for a Shapefile."""

from __future__ import annotations

from qgis.core import QgsMapLayer, QgsVectorLayer

from ..i18n import tr


def name_fields(layer: QgsMapLayer) -> None:
    if not isinstance(layer, QgsVectorLayer):
        return
    names = set(layer.fields().names())
    # Input attributes travel with ours, so a set of titles applies only where all its fields are.
    for titles in _titles():
        if names.issuperset(titles):
            for name, title in titles.items():
                layer.setFieldAlias(layer.fields().indexOf(name), title)


def money_titles() -> dict[str, str]:
    return {**_earnings(), **_earning_bands()}


def _earnings() -> dict[str, str]:
    return {
        "format": tr("Format"),
        "year": tr("Year"),
        "cost": tr("Yearly cost"),
        "site_cost": tr("Of which the site"),
        "investment": tr("Investment"),
        "profit": tr("Profit"),
        "payback": tr("Payback (years)"),
        "max_rent": tr("Highest site cost"),
    }


def _earning_bands() -> dict[str, str]:
    figures = {
        "own": tr("Taken from own stores"),
        "profit": tr("Profit"),
        "payback": tr("Payback"),
        "rent": tr("Highest site cost"),
    }
    ends = {"lo": tr("{0}, low"), "hi": tr("{0}, high")}
    return {f"{f}_{e}": ends[e].format(title) for f, title in figures.items() for e in ends}


def step_titles() -> dict[str, str]:
    return {
        "step": tr("Step"),
        "year": tr("Year"),
        "action": tr("Action"),
        "store": tr("Store"),
        "format": tr("Format"),
        "investment": tr("Investment"),
        "invested": tr("Invested so far"),
        "adds": tr("Adds to the profit"),
        "profit": tr("Profit so far"),
    }


def _titles() -> list[dict[str, str]]:
    return [
        _earnings(),
        _earning_bands(),
        step_titles(),
        {
            "sales": tr("Gross sales"),
            "share": tr("Market share"),
            "single": tr("From single-purpose trips"),
            "multi": tr("From multipurpose trips"),
            "from_rival": tr("Won from competitors"),
            "from_own": tr("Taken from own stores"),
            "net_loss": tr("Lost without it"),
            "cluster": tr("At cluster"),
        },
        {
            "sales_old": tr("Sales before"),
            "sales": tr("Sales after"),
            "change": tr("Change"),
            "change_pct": tr("Change in %"),
        },
        {
            "buying": tr("Buying power"),
            "capt_old": tr("Capture before"),
            "capture": tr("Capture after"),
            "capt_gain": tr("Change in capture"),
            "store_old": tr("Most likely store before"),
            "store": tr("Most likely store"),
        },
        {
            "level": tr("Part of the store's sales"),
            "reach": tr("Longest way from inside"),
            "sales": tr("Sales from inside"),
            "buying": tr("Buying power inside"),
            "capture": tr("The store's part of it"),
        },
        {"buying": tr("Buying power"), "prob": tr("Probability: any of the stores")},
        {"demand_id": tr("Demand feature"), "prob": tr("Probability"), "cost": tr("Way there")},
        {"from_own": tr("Taken from own stores"), "from_out": tr("New to the market")},
        {"capt_plan": tr("Capture before the reply"), "capt_reply": tr("Change by the reply")},
        {
            "from_plan": tr("Taken from the plan's stores"),
            "from_own": tr("Taken from own stores"),
            "from_rival": tr("Taken from competitors"),
        },
        {"low": tr("80% band from"), "high": tr("80% band to")},
        {"observed": tr("Real"), "forecast": tr("Forecast"), "ratio": tr("Real ÷ forecast")},
        {"net_loss": tr("Lost without it"), "chosen": tr("Part of the draws that choose it")},
        {"rank": tr("Rank"), "net_loss": tr("Lost without it")},
    ]
