import csv
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread

from gr_blindchan.cli.main import main
from gr_blindchan.experiments import EXPERIMENTS

FIGURES = {
    "gao": range(2, 11),
    "chen": range(2, 8),
    "fang": range(2, 4),
    "wang": range(1, 10),
    "amleh": range(2, 6),
}


def reproduce(capsys, *arguments):
    status = main(["reproduce", *map(str, arguments)])
    printed = capsys.readouterr()
    return status, printed.out.splitlines(), printed.err.splitlines()


def test_the_list_names_every_figure_with_results(capsys):
    status, lines, _ = reproduce(capsys, "--list")
    figures = [f"{paper}-fig-{n}" for paper, numbers in FIGURES.items() for n in numbers]
    assert (status, [line.split()[0] for line in lines]) == (0, ["gao-table-1", *figures])
    assert len(reproduce(capsys, "--list", "fang", "fang-fig-2", "wang-fig-1")[1]) == 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_one_trial_of_each_experiment_gives_curves_and_verdicts(name):
    experiment = EXPERIMENTS[name]
    assert set(experiment.quick_points) <= set(experiment.points)
    outcome = experiment.run(quick=True, trials=1)
    for curve, values in outcome.sweep.values.items():
        assert np.isfinite(values).all() and (values >= 0).all(), curve
        assert any(curve.startswith(panel.title) for panel in experiment.panels), curve
    measured = [verdict.measured for verdict in outcome.verdicts()]
    assert measured and not np.isnan(measured).any()


def test_a_run_writes_a_plot_a_table_and_its_verdicts(capsys, tmp_path):
    folder = tmp_path / "new" / "results"
    options = ["--quick", "--trials", 40, "--jobs", 1, "--output", folder]
    status, lines, _ = reproduce(capsys, "wang-fig-4", "wang-fig-1", *options)
    assert status == 0
    assert lines[1].startswith("[NOT REPRODUCED] wang-fig-4: better than 6-MMD at 30 dB: -")
    assert lines[2].startswith("[reproduced] wang-fig-1")
    assert lines[3].startswith("1 of 3 claims reproduced")
    assert imread(folder / "wang-fig-1.png").std() > 0.05
    with open(folder / "wang-fig-1.csv") as file:
        rows = {(row["curve"], row["SNR (dB)"]): row for row in csv.DictReader(file)}
    assert rows["CRB", "30"]["trials"] == "40"
    assert float(rows["CRB", "30"]["mean"]) == pytest.approx(
        10 * float(rows["CRB", "40"]["mean"]), 1e-4
    )


def test_worker_processes_give_the_same_table(capsys, tmp_path):
    arguments = ["gao-fig-4", "--quick", "--trials", "2", "--output"]
    reproduce(capsys, *arguments, tmp_path / "one", "--jobs", 1)
    subprocess.run(["blindchan", "reproduce", *arguments, tmp_path / "two", "--jobs=2"], check=True)
    one, two = (
        np.loadtxt(
            tmp_path / name / "gao-fig-4.csv", delimiter=",", quotechar='"', skiprows=1, usecols=3
        )
        for name in ("one", "two")
    )
    np.testing.assert_allclose(two, one, rtol=1e-4)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["gao-fig-1", "--output", "out"], "no experiment 'gao-fig-1'"),
        (["gao"], "give --output"),
        (["--output", "out", "--trials", "0"], "--trials is 0"),
        (["--output", "out", "--seed", "-1"], "--seed is -1"),
        (["--output", "out", "--jobs", "0"], "--jobs is 0"),
        (["--output", "taken"], "taken is a file"),
    ],
)
def test_bad_arguments_get_one_line(capsys, monkeypatch, tmp_path, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    status, lines, (error,) = reproduce(capsys, *arguments)
    assert (status, lines) == (2, []) and cause in error
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
