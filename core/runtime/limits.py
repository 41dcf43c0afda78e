"""The largest inputs accepted. Anything larger is refused before memory is taken."""

from .errors import InputError

MAX_DEMAND = 5_000_000
MAX_STORES = 100_000
MAX_CLUSTERS = 10_000
MAX_CANDIDATES = 200_000
MAX_NEW_STORES = 1_000
MAX_RASTER_CELLS = 4_000_000
MAX_COST_PAIRS = 200_000_000


def check_size(what: str, count: int, limit: int, remedy: str) -> None:
    if count > limit:
        raise InputError(f"There are {count:,} {what}; the limit is {limit:,}. {remedy}")
