"""The synthetic town as Processing parameters."""

from scripts.town import OWN_BRAND, write_town


class Town:
    def __init__(self, folder):
        self.path = write_town(folder / "town.gpkg")
        self.market = {
            "DEMAND": self["demand"],
            "DEMAND_WEIGHT": "people",
            "COMPETITORS": self["stores"],
            "COMPETITOR_WEIGHT": "size_m2",
            "OWN_STORES": f"brand = '{OWN_BRAND}'",
            "STORE_NAME": "name",
            "CLUSTERS": self["clusters"],
            "CLUSTER_WEIGHT": "shops",
        }
        self.candidates = {"CANDIDATES": self["candidates"], "CANDIDATE_WEIGHT": "size_m2"}
        self.drive = {"ROADS": self["roads"], "ROAD_COST": 1, "SPEED_FIELD": "speed_kmh"}

    def __getitem__(self, layer):
        return f"{self.path}|layername={layer}"


def warned(results, *words):
    """Whether one warning holds all these words."""
    return any(all(word in warning for word in words) for warning in results.warnings)
