"""The kernels' own exp and log against NumPy's, over all that each accepts."""

import numpy as np
import pytest

from mploc_plugin.core.kernels.loading import backend

COUNT = 2**18


@pytest.fixture(scope="module")
def vector():
    """vector(name, x): a function of `lanes`, compiled, on every element."""
    assert backend().compiled, backend().reason
    import numba

    lanes = backend().lanes
    load, store, width = lanes.load, lanes.store, lanes.LANES

    def compile_for(function):
        @numba.njit
        def each(given, found):
            for start in range(0, given.shape[1], width):
                store(found, 0, start, function(load(given, 0, start)))

        return each

    compiled = {name: compile_for(getattr(lanes, name)) for name in ("exp", "log")}

    def apply(name, x):
        given = np.resize(np.array(x, float), (1, len(x) + -len(x) % width))
        found = np.empty_like(given)
        compiled[name](given, found)
        return found[0, : len(x)]

    return apply


def with_neighbours(x):
    return np.r_[np.nextafter(x, -np.inf), x, np.nextafter(x, np.inf)]


def test_exp_is_within_1e_14_from_minus_700_to_700(vector):
    rng = np.random.default_rng(0)
    small = 10.0 ** rng.uniform(-320, 0, COUNT) * rng.choice([-1, 1], COUNT)
    seams = with_neighbours(np.arange(-2019, 2020) * np.log(2) / 2)  # of the range reduction
    x = np.r_[rng.uniform(-700, 700, COUNT), small, seams, np.nextafter(-700, 0), 700]
    np.testing.assert_allclose(vector("exp", x), np.exp(x), rtol=1e-14, atol=0)
    assert list(vector("exp", [0.0, -0.0])) == [1, 1]


def test_exp_is_0_from_minus_700_down(vector):
    x = np.r_[-np.geomspace(700.001, 1e308, COUNT), -700, -np.inf]
    assert np.count_nonzero(vector("exp", x)) == 0


def test_log_is_within_2e_15_for_every_normal_number(vector):
    rng, limits = np.random.default_rng(0), np.finfo(float)
    near_one = 1 + 10.0 ** rng.uniform(-16, -0.5, COUNT) * rng.choice([-1, 1], COUNT)
    twos = 2.0 ** np.arange(-1021, 1024)
    seams = with_neighbours(np.r_[twos, twos * np.sqrt(2)])
    x = np.r_[2.0 ** rng.uniform(-1022, 1024, COUNT), near_one, seams, limits.tiny, limits.max]
    np.testing.assert_allclose(vector("log", x), np.log(x), rtol=2e-15, atol=0)


def test_log_stays_near_minus_709_below_the_normal_numbers(vector):
    x = np.r_[0.0, np.geomspace(5e-324, np.finfo(float).tiny, 1000)]
    np.testing.assert_allclose(vector("log", x), -708.75, atol=0.36)
