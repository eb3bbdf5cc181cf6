import csv
import subprocess
import sys

import joblib
import numpy as np
import pytest

from gr_blindchan.montecarlo import sweep


def draw(rng, centre):
    return {"normal": rng.normal(centre), "skewed": rng.exponential() / np.log(2) * centre}


def test_results_depend_on_the_seed_alone():
    def trial(rng, scale):
        return {"value": scale * rng.random()}

    serial = sweep(trial, [1, 2], 20, seed=5).values["value"]
    np.testing.assert_array_equal(sweep(trial, [1, 2], 20, seed=5, jobs=2).values["value"], serial)
    with joblib.parallel_backend("threading", n_jobs=3):
        np.testing.assert_array_equal(sweep(trial, [2], 9, seed=5).values["value"], serial[1:, :9])
    assert len({*serial[0], *sweep(trial, [1], 20, seed=6).values["value"][0]}) == 40


@pytest.mark.parametrize("statistic, curve", [("mean", "normal"), ("median", "skewed")])
def test_intervals_cover_the_truth_as_often_as_they_say(statistic, curve):
    sweeps = [sweep(draw, [3], 17, seed, progress=False) for seed in range(500)]
    intervals = [getattr(result, statistic)(curve) for result in sweeps]
    assert np.mean([low < 3 < high for _, low, high in intervals]) == pytest.approx(0.95, abs=0.03)


def test_one_trial_gives_no_false_confidence():
    result = sweep(draw, [3], 1)
    for interval in result.mean("normal"), result.median("normal"):
        assert (interval.low, interval.high) == (-np.inf, np.inf)


def test_csv_has_a_row_for_each_curve_and_point(tmp_path):
    result = sweep(draw, [1, 2], 10)
    result.write_csv(tmp_path / "out.csv", "centre")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [(row["curve"], row["centre"]) for row in rows[1:3]] == [
        ("normal", "2"),
        ("skewed", "1"),
    ]
    assert float(rows[1]["mean"]) == pytest.approx(result.values["normal"][1].mean(), rel=1e-5)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: sweep(draw, [], 5), "run nothing"),
        (lambda: sweep(draw, [1], 0), "run nothing"),
        (lambda: sweep(draw, [1], seed=-1), "seed"),
        (lambda: sweep(lambda rng, point: 1.0, [1]), "return a dict"),
        (lambda: sweep(lambda rng, point: {point: 1.0}, "ab"), "same names"),
        (lambda: sweep(draw, [1], 2).mean("other"), "no curve"),
        (lambda: sweep(draw, [1], 2).median("normal", 95), "confidence"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_research_modules_load_only_on_use():
    script = """
import sys, gr_blindchan as bc
assert not {"scipy", "matplotlib", "joblib"} & set(sys.modules)
assert bc.montecarlo.sweep and bc.bounds.deterministic_crb and not hasattr(bc, "nothing")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
