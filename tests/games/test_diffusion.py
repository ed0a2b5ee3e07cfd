import numpy as np
import pytest
from scipy import stats

import mfcg
from mfcg.compiling.random import Random, seed_words
from mfcg.games.tables import Tables

M, M_LOCAL = np.array([2.0]), np.array([1.0])


def test_the_banks_cost_by_hand():
    game = mfcg.bank()
    x, a = 10, 28
    assert (game.states[x], game.actions[a]) == (1, 1)
    # 1/2 + 1.5 (1 − 1.5)² + 2.5 (1 − 0.5)² + 4 (1 − 2)²
    assert game.cost(x, a, M, M_LOCAL, game.constants) == 5.5 / 16
    assert game.discount == np.exp(-1 / 16)


@pytest.mark.parametrize(("x", "a"), [(0, 0), (8, 30), (24, 48)])
def test_steps_and_transitions_are_a_rounded_and_clipped_normal(x, a):
    game = mfcg.bank()
    state, pair = game.states[x], np.array([x * 49 + a])
    edges = np.concatenate([[-np.inf], game.states[:-1] + 0.125, [np.inf]])
    expected = np.diff(stats.norm.cdf(edges, state + (1 - state + game.actions[a]) / 16, 0.5))
    np.testing.assert_allclose(Tables(game).transitions(pair, M, M_LOCAL)[0], expected, atol=1e-15)

    counts = Tables(game).landings(pair, M, M_LOCAL, 400_000, Random(seed_words(x)))[0]
    # The Dvoretzky–Kiefer–Wolfowitz bound, at a false alarm of 1e-4.
    assert np.abs(np.cumsum(counts / 400_000 - expected)).max() < np.sqrt(np.log(2e4) / 800_000)


def test_a_model_that_reads_whole_laws_agrees_with_one_that_reads_means():
    def cost(x, a, mu, mu_local, p):
        mean = local = 0.0
        for j in range(len(mu)):
            mean, local = mean + mu[j] * p.states[j], local + mu_local[j] * p.states[j]
        return a**2 / 2 + 1.5 * (x - 0.75 * mean) ** 2 + 2.5 * (x - 0.5 * local) ** 2 + 4 * (local - 2) ** 2

    whole = mfcg.DiffusionModel(lambda x, a, m, n, p: a, lambda x, a, m, n, p: 2.0, cost, features="law")()
    means = mfcg.bank(kappa=0)
    # The two differ only by the order of sums, and the price by a finite difference good to 1e-9.
    np.testing.assert_allclose(*(mfcg.U3(episodes=30).solve(game).q for game in (whole, means)), rtol=1e-9)
    exact = mfcg.Exact().solve(means)
    assert mfcg.exploitability(whole, exact.policy) < 1e-6
    # A twelfth of a cell: the tolerance that the learner has on the bank.
    assert mfcg.Priced().solve(whole).mean_global == pytest.approx(exact.mean_global, abs=0.02)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"sigma": -1}, "model.sigma=-1 is out of range"),
        ({"beta": 0}, "model.beta=0 is too small"),
        ({"c1": float("nan")}, "model.c1=nan is not a finite"),
        ({"kapa": 1}, "Did you mean kappa"),
    ],
)
def test_senseless_constants_are_refused(parameters, message):
    with pytest.raises(mfcg.InputError, match=message):
        mfcg.bank(**parameters)
