"""Write the plugin's synthetic town: `python -m scripts.town town.gpkg`."""

import sys

from mploc_plugin.town import CANDIDATES, EPSG, ORIGIN, OWN_BRAND, STORES, write_town

__all__ = ["CANDIDATES", "EPSG", "ORIGIN", "OWN_BRAND", "STORES", "write_town"]

if __name__ == "__main__":
    print(write_town(sys.argv[1] if len(sys.argv) > 1 else "town.gpkg"))
