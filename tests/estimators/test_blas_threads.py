import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import gr_blindchan as bc


def test_solves_leave_the_thread_count_of_the_users_numpy_alone():
    fmt, blas = bc.block_format(real_symbols=4), ctypes.CDLL("libopenblas.so.0")
    _, samples = bc.simulation.transmit(np.random.default_rng(0), fmt, [1, 0.5], 400, 20)

    def solve(method):
        return bc.make_estimator(method, fmt).estimate(samples)

    before = blas.openblas_get_num_threads()
    blas.openblas_set_num_threads(3)
    try:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(solve, ["real_symbol", "min_variance"] * 4))
        assert blas.openblas_get_num_threads() == 3
    finally:
        blas.openblas_set_num_threads(before)
