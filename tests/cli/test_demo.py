import matplotlib.image
import pytest

METHODS = "real_symbol periodic repetition cross_relation min_variance finite_alphabet".split()


def test_each_estimator_comes_close_to_a_known_channel(blindchan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = blindchan("demo")
    assert (result.status, result.err) == (0, "")
    rows = {words[0]: words[-6:] for words in map(str.split, result.out.splitlines()) if words}
    for method in METHODS:
        blind_error, tracked_error, _, _, blind_mer, known_mer = map(float, rows[method])
        assert blind_error < -5
        assert tracked_error < -30
        assert blind_mer == pytest.approx(known_mer, abs=0.5)
    figure = tmp_path / "blindchan-demo.png"
    assert str(figure) in result.out
    assert matplotlib.image.imread(figure).std() > 0.05


@pytest.mark.parametrize("flag, cause", [("--snr=nan", "--snr"), ("--plot=x.docx", "image")])
def test_a_bad_argument(blindchan, flag, cause):
    blindchan("demo", flag).assert_refused(cause)
