from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from mfcg.reporting import claims
from mfcg.reporting.ranking import latex_text, rank
from mfcg.reporting.statistics import bootstrap_interval, p_values, significant
from mfcg.tracking.runs import CHOICES, Group, Run

RNG = np.random.default_rng


def group_of(name, values, explorer="egreedy"):
    tags = {**dict.fromkeys(CHOICES, "same"), "model": name, "explorer": explorer, "overrides": "{}"}
    return Group([Run("", "", "FINISHED", False, {}, tags, {"error": value}, None) for value in values])


def test_p_values_are_scipys():
    one, other = RNG(0).normal(0, 1, 5), RNG(1).normal(1, 3, 12)
    found = p_values([one, other, np.array([0.9])], [False, False, True])
    assert found[0, 1] == pytest.approx(stats.ttest_ind(one, other, equal_var=False).pvalue)
    assert found[2, 0] == pytest.approx(stats.ttest_1samp(one, 0.9).pvalue)


def test_holm_by_hand():
    # The thresholds are 0.0125, 0.0167, 0.025 and 0.05; 0.03 misses its own, and stops 0.04 too.
    assert significant(np.array([0.04, 0.01, 0.03, 0.015])).tolist() == [0, 1, 0, 1]


def test_intervals_over_ten_seeds_cover_the_truth():
    covered = [low < 0 < high for low, high in map(bootstrap_interval, RNG(0).normal(size=(400, 10)))]
    # Three standard errors of a share of 0.95.
    assert np.mean(covered) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 400))


def test_only_differences_beyond_noise_narrow_a_rank():
    noise = RNG(0).normal(0, 0.1, 10)
    groups = [
        group_of("far", 5 + noise),
        group_of("a", 1 + noise),
        group_of("b", 1.02 + noise),
        group_of("exact", [0.1], "none"),
    ]
    assert [(s.label, s.rank_text) for s in rank(groups, "error")] == [
        ("exact", "1"),
        ("a", "2–3"),
        ("b", "2–3"),
        ("far", "4"),
    ]
    assert {s.rank_text for s in rank([group_of("a", [1.0]), group_of("b", [9.0])], "error")} == {"1–2"}


@pytest.mark.parametrize(("distance", "verdict"), [(0.01, claims.HOLDS), (0.05, claims.NOISE), (0.2, claims.FAILS)])
def test_a_verdict_follows_the_runs(distance, verdict):
    group = SimpleNamespace(metric=lambda name: distance + np.linspace(-0.01, 0.01, 10))
    assert next(claims._of_the_main_run(group)).verdict == verdict


def test_text_stays_text_in_latex():
    assert latex_text(r"a_b&5%<\x{}") == r"a\_b\&5\%\textless{}\textbackslash{}x\{\}"
