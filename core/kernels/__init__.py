"""The hot loops. `loading.backend` loads this package, once compiled or once as NumPy."""
