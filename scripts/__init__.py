"""Tools for building, installing and demonstrating the plugin. Run them with `python -m`."""
