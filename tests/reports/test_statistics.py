import numpy as np
import pytest
from scipy import stats

from kse_cli.reports.statistics import SENTENCE, Mean, differences, holm


def rows(scores):
    """From a list of scores for each sentence."""
    return [{SENTENCE: n, "x": score} for n, own in enumerate(scores) for score in own]


def half(interval):
    return (interval.high - interval.low) / 2


def test_a_sentence_in_ten_noises_counts_once():
    scores = np.random.default_rng(0).normal(size=(8, 10)) + np.arange(8)[:, None]
    expected = half(stats.ttest_1samp(scores.mean(axis=1), 0).confidence_interval())
    assert Mean.of(rows(scores), "x") == pytest.approx((scores.mean(), expected, 80))
    assert Mean.of(rows(scores[:1]), "x").margin is None


def test_intervals_cover_when_sentences_have_unequally_many_rows():
    rng = np.random.default_rng(1)
    trials = (
        Mean.of(rows([rng.normal(rng.normal(), 0.3, 3 + n % 8) for n in range(20)]), "x")
        for _ in range(1000)
    )
    assert np.mean([abs(mean.value) < mean.margin for mean in trials]) == pytest.approx(
        0.95, abs=0.02
    )


def test_differences_are_scipys_paired_tests():
    best, *others = (
        np.random.default_rng(2).normal(size=(4, 12, 3)) - np.arange(4)[:, None, None] / 3
    )
    found = differences(dict(enumerate(map(rows, others))), rows(best), "x").values()
    tests = [stats.ttest_rel(other.mean(axis=1), best.mean(axis=1)) for other in others]
    for gap, test, other in zip(found, tests, others, strict=True):
        intervals = (half(test.confidence_interval(level)) for level in (0.95, 1 - 0.05 / 3))
        assert gap[:5] == pytest.approx(((other - best).mean(), *intervals, 12, test.pvalue))
    assert [gap.p_holm for gap in found] == pytest.approx(holm([test.pvalue for test in tests], 3))


def test_holm_steps_down_and_never_decreases():
    assert holm([0.04, 0.005, 0.03, 0.6, 0.7], 5) == pytest.approx([0.12, 0.025, 0.12, 1, 1])
    assert holm([0.01, 0.011], 2) == pytest.approx([0.02, 0.02])
    assert holm([0.01, 0.002], 10) == pytest.approx(holm([0.01, 0.002, *[1] * 8], 10)[:2])
    assert holm([], 0) == []


def test_identical_systems_do_not_differ():
    same = rows([[1.0], [2.0]])
    assert differences({"twin": same}, same, "x")["twin"].p_holm == 1


def test_of_50_identical_systems_one_is_called_worse_in_at_most_one_run_in_twenty():
    rng, alarms, naive_alarms = np.random.default_rng(0), [], []
    for _ in range(200):
        scores = rng.normal(size=(50, 20, 1)) + rng.normal(size=(20, 1))
        best, *others = map(rows, scores[np.argsort(-scores.mean(axis=(1, 2)))].tolist())
        found = differences(dict(enumerate(others)), best, "x", picked=True).values()
        alarms.append(min(gap.p_holm for gap in found) < 0.05)
        naive_alarms.append(min(gap.p for gap in found) * len(found) < 0.05)
    assert np.mean(alarms) <= 0.05
    assert np.mean(naive_alarms) > 0.2  # so forgetting the pick would show
