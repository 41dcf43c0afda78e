"""Travel costs from a road layer or an origin-destination table, in place of straight lines."""

from .costs import read_costs
from .ids import ids_of, read_filled_rows, read_ids
from .parameters import ID_PARAMETERS, check_travel, id_field, is_timed

__all__ = [
    "ID_PARAMETERS",
    "check_travel",
    "id_field",
    "ids_of",
    "is_timed",
    "read_costs",
    "read_filled_rows",
    "read_ids",
]
