"""Travel costs from a road layer or an origin-destination table, in place of straight lines."""

from .costs import read_costs
from .parameters import TRAVEL_PARAMETERS, add_travel_parameters, check_travel, id_field

__all__ = ["TRAVEL_PARAMETERS", "add_travel_parameters", "check_travel", "id_field", "read_costs"]
