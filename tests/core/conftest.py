import pytest

from mploc_plugin.core.kernels import loading as backend


@pytest.fixture(params=["numba", "numpy"])
def either_path(request, monkeypatch):
    """Runs a test on the compiled kernels, and again on the NumPy ones."""
    kernels = backend.backend()
    if request.param == "numpy":
        monkeypatch.setattr(backend, "_loaded", backend.Backend(compiled=False))
    else:
        assert kernels.compiled, kernels.reason
    return request.param
