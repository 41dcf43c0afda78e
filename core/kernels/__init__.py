"""The hot loops. `core.backend` loads this package, once compiled or once as NumPy."""
