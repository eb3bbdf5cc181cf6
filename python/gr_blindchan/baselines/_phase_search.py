"""Zhou and Giannakis' finite-alphabet method."""

import numpy as np
from _blindchan import block_format, channel_estimate

from .._model import dft_rows
from ._base import Averaging, fit_quality

_MAX_SEARCH_VALUES = 1 << 23


class mmd_pd(Averaging):
    """Zhou and Giannakis' modified minimum distance (MMD) with phase-directed (PD) search.

    Built from its principle, for OFDM with a cyclic prefix on one antenna. If J turns map the
    constellation on itself, each carrier's mean J-th power gives its gain up to one of J roots.
    MMD tries every choice of roots on `search_carriers` evenly spread carriers (order + 2 unless
    told), and keeps the taps whose J-th power fits all carriers best. PD then takes each carrier's
    nearest root and fits the taps again, `iterations` times. PSK needs one block, and QAM many.
    """

    _name = "mmd_pd"

    def __init__(
        self,
        fmt: block_format,
        order: int | None = None,
        rx: int = 1,
        tx: int = 1,
        search_carriers: int | None = None,
        iterations: int = 4,
    ) -> None:
        super().__init__(fmt, order, rx, tx)
        self._require_format(guard="cp", carrier="ofdm")
        self._require(rx == 1, f"rx is {rx}; use one antenna, or finite_alphabet")
        self._require(iterations >= 0, f"iterations is {iterations}; give 0 or more")
        self._iterations = iterations
        self._turns = turns = block_format(constellation=fmt.points).symmetry
        self._moment = np.mean(fmt.points.astype(complex) ** turns)
        self._require(abs(self._moment) > 1e-3, "the constellation has no moment; use PSK or QAM")
        self._bins = np.delete(fmt.data_slots, fmt.real_symbols)
        self._response = dft_rows(self._bins, fmt.block_len, self.max_order)

        size = len(self._bins)
        count = self.max_order + 2 if search_carriers is None else search_carriers
        self._require(
            self.max_order < count <= size,
            f"search_carriers is {count}; give {self.max_order + 1} to {size}",
        )
        self._require(
            turns ** (count - 1) * size <= _MAX_SEARCH_VALUES,
            f"{count} carriers take {turns}^{count - 1} trials; give a lower order, "
            "or use finite_alphabet",
        )
        self._searched = np.arange(count) * size // count
        # The first carrier's root is the turn that stays unknown.
        choices = np.indices((1, *[turns] * (count - 1))).reshape(count, -1)
        self._choices = np.exp(2j * np.pi * choices / turns)

    def _measure(self, windows: np.ndarray) -> tuple[np.ndarray, int]:
        carriers = self._spectra(windows)[0][:, self._bins]
        return np.sum(carriers**self._turns, axis=0), len(carriers)

    def _solve(self, mean: np.ndarray) -> channel_estimate:
        powers, step = mean / self._moment, 2 * np.pi / self._turns
        roots = powers ** (1 / self._turns)
        searched = self._searched
        trials = np.linalg.pinv(self._response[searched]) @ (roots[searched, None] * self._choices)
        misfits = np.linalg.norm((self._response @ trials) ** self._turns - powers[:, None], axis=0)
        taps = trials[:, np.argmin(misfits)]

        fit = np.linalg.pinv(self._response)
        for _ in range(self._iterations):
            offsets = np.angle((self._response @ taps) * roots.conj())
            taps = fit @ (roots * np.exp(1j * step * np.round(offsets / step)))
        misfit = np.linalg.norm((self._response @ taps) ** self._turns - powers)
        quality = fit_quality(misfit, np.linalg.norm(powers))
        return channel_estimate(taps, quality=quality, ambiguity="rotation")
