"""The papers' headline claims, each from its experiment at only the points that it needs."""

from dataclasses import replace

import pytest

from gr_blindchan.experiments import EXPERIMENTS

# experiment, points, trials, and a phrase of each claim that must hold
HEADLINES = [
    ("gao-table-1", (1, 16), 1500, ["the share from", "as printed"]),
    ("gao-fig-2", (30,), 100, ["near the bound at 30 dB; median", "worse than training"]),
    ("gao-fig-8", (30,), 150, ["gains about 4 dB"]),
    ("chen-fig-2", (20,), 40, ["condition number", "a peak", "a lower tau"]),
    ("chen-fig-3", (0, 5), 30, ["grows slowly"]),
    ("chen-fig-4", (0, 20), 20, ["the error falls", "more blocks"]),
    ("chen-fig-6", (8,), 30, ["the best tau at 8 dB"]),
    ("fang-fig-2", (20, 40), 60, ["4 blocks: works; the median", "4 blocks: fails"]),
    ("wang-fig-1", (40,), 300, ["near the bound"]),
    ("amleh-fig-4", range(7, 14), 8, ["breaks down past"]),
]


@pytest.mark.parametrize("name, points, trials, phrases", HEADLINES, ids=[h[0] for h in HEADLINES])
def test_headline_claims_reproduce(name, points, trials, phrases):
    claims = []
    for phrase in phrases:
        found = [claim for claim in EXPERIMENTS[name].claims if phrase in claim.text]
        assert found, phrase
        claims += found
    outcome = replace(EXPERIMENTS[name], points=points, claims=claims).run(trials=trials)
    assert [str(verdict) for verdict in outcome.verdicts() if not verdict.reproduced] == []
