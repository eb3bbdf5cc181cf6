"""The estimators' own matrix routines against NumPy, on each width of vector that the CPU has."""

import ctypes
import functools
import subprocess
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent
LIB = HERE.parents[1] / "lib"
SOURCES = ["single_precision_panels.cc", "linear_algebra_small.cc"]
either_kind = pytest.mark.parametrize("kind", ["real", "complex"])
every_width = pytest.mark.parametrize("width", [4, 8, 16])


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    @functools.cache
    def with_width(width):
        library = tmp_path_factory.mktemp("probe") / "probe.so"
        flags = ["-std=c++17", "-O2", "-fopenmp-simd", "-ffp-contract=fast", "-shared", "-fPIC"]
        sources = [HERE / "algebra_probe.cc", *(LIB / "kernels/core" / name for name in SOURCES)]
        widest = f"-DBLINDCHAN_WIDEST_VECTOR={width}"
        subprocess.run(["c++", *flags, widest, "-I", LIB, *sources, "-o", library], check=True)
        return ctypes.CDLL(str(library))

    return with_width


def gaussian(rng, kind, *shape):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if kind == "complex" else values


def run_panels(library, x, shift=0.0):
    kind, single = ("complex", np.complex64) if np.iscomplexobj(x) else ("real", np.float32)
    size, count = x.shape
    out, applied, sums = np.zeros((3, size, size), x.dtype), np.zeros(size, single), np.zeros(2)
    function = getattr(library, f"{kind}_panels")
    function.restype = ctypes.c_bool
    columns = np.asfortranarray(x, single)
    is_definite = function(
        columns.ctypes, size, count, ctypes.c_float(shift), out.ctypes, applied.ctypes, sums.ctypes
    )
    return is_definite, [*out.swapaxes(1, 2), applied, *sums]


@every_width
@either_kind
def test_panels_agree_at_every_size_of_the_last_tile(probe, width, kind):
    rng = np.random.default_rng(0)
    for size in [*range(1, 35), 114, 128, 131, 270]:
        x = gaussian(rng, kind, size, 3 * size + 5)
        r = x @ x.conj().T
        expected = [r, 2 * r - 3 * r @ r, np.linalg.inv(r), r @ x[:, 0]]
        expected += [r.trace().real, np.linalg.norm(r) ** 2]
        is_definite, results = run_panels(probe(width), x)
        assert is_definite
        for got, wanted in zip(results, expected, strict=True):
            assert np.linalg.norm(got - wanted) < 3e-6 * np.linalg.norm(wanted), size


@every_width
@either_kind
@pytest.mark.parametrize("size", [1, 7, 33, 128])
def test_a_factor_exists_only_below_the_lowest_eigenvalue(probe, width, kind, size):
    x = gaussian(np.random.default_rng(1), kind, size, 2 * size)
    lowest = np.linalg.eigvalsh(x @ x.conj().T)[0]
    assert run_panels(probe(width), x, 0.99 * lowest)[0]
    assert not run_panels(probe(width), x, 1.01 * lowest)[0]
    x[-1, -1] = np.nan
    assert not run_panels(probe(width), x)[0]


def lowest_pair(library, matrix):
    lower = np.asfortranarray(np.tril(matrix), complex)
    vector, values = np.zeros(len(matrix), complex), np.zeros(2)
    library.lowest(lower.ctypes, len(matrix), vector.ctypes, values.ctypes)
    return values, vector


SPECTRA = {
    "indefinite": lambda rng, size: rng.standard_normal(size),
    "graded": lambda rng, size: np.logspace(-14, 0, size),
    "half empty": lambda rng, size: 1.0 * (np.arange(size) >= size // 2),
    "near tie": lambda rng, size: np.r_[1, 1 + 1e-10, 2 + rng.random(size)][:size],
    "flat": lambda rng, size: np.ones(size),
    "zero": lambda rng, size: np.zeros(size),
    "huge": lambda rng, size: 1e80 * rng.random(size),
    "tiny": lambda rng, size: 1e-80 * rng.random(size),
}


@either_kind
@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize("coupling", ["full", "halves", "none"])
def test_the_lowest_pair_of_a_small_matrix_is_exact(probe, kind, spectrum, coupling):
    rng = np.random.default_rng(2)
    for size in range(1, 49):
        groups = np.arange(size) // {"full": size, "halves": (size + 1) // 2, "none": 1}[coupling]
        basis = np.linalg.qr(gaussian(rng, kind, size, size) * (groups[:, None] == groups))[0]
        matrix = basis * rng.permutation(SPECTRA[spectrum](rng, size)) @ basis.conj().T
        values, vector = lowest_pair(probe(16), matrix)
        tolerance = 1e-14 * np.linalg.norm(matrix)
        assert abs(values - np.r_[np.linalg.eigvalsh(matrix), 0][:2]).max() <= tolerance
        assert np.linalg.norm(matrix @ vector - values[0] * vector) <= tolerance
        assert np.linalg.norm(vector) == pytest.approx(1, abs=1e-14)
        assert kind == "complex" or not vector.imag.any()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_small_matrix_that_is_not_finite_has_no_values(probe, bad):
    assert np.isnan(lowest_pair(probe(16), np.array([[1, 0], [bad, 1]]))[0]).all()
