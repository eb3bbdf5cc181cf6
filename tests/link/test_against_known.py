"""The first twenty of the channels that measurements/link_loss.py runs a hundred of."""

import pytest

from support.link_scores import CASES, blocks_to_lock, loss_db
from support.sync_cases import WAVEFORMS

pytestmark = [
    pytest.mark.parametrize("name", WAVEFORMS),
    pytest.mark.parametrize(("constellation", "snr_db"), CASES),
]


def test_95_percent_are_within_1_5_db_of_a_receiver_that_knows_all(name, constellation, snr_db):
    assert sum(loss_db(name, seed, constellation, snr_db) < 1.5 for seed in range(20)) >= 19


def test_a_lock_takes_at_most_400_blocks_also_after_a_gap(name, constellation, snr_db):
    assert max(blocks_to_lock(name, 0, constellation, snr_db, step=100)) <= 400
