from dataclasses import replace

import numpy as np
import pytest

import mfcg
from experiments.random_constants import REGIMES, differences

WIDE = mfcg.Grid(x_min=-3.5, x_max=5.5, a_min=-8, a_max=8)


def error_of(result, theory):
    return (result.control - theory.control(result.states)) ** 2 @ theory.weights(result.states)


@pytest.mark.parametrize(
    ("regime", "grid", "mean", "within", "error"),
    [("mfcg", None, 1.6, 0.02, 0.05), ("mfc", None, 1.695, 0.03, 0.06), ("mfg", WIDE, 0, 0.08, 0.06)],
)
def test_it_reaches_the_banks_equilibria(regime, grid, mean, within, error):
    """The bounds are the project's targets, for the mean of ten seeds."""
    game = mfcg.bank(grid)
    theory = mfcg.closed_form(game, regime)
    results = [mfcg.Priced(regime=regime).solve(game, seed) for seed in range(10)]
    assert np.mean([result.mean_global for result in results]) == pytest.approx(mean, abs=within)
    assert np.mean([error_of(result, theory) for result in results]) <= error


@pytest.mark.parametrize("case", range(6))
def test_the_defaults_hold_for_random_constants(case):
    """The bounds are the bank's targets, with the exact solution as the truth."""
    distance, error = differences(case)
    assert distance <= {"mfcg": 0.02, "mfc": 0.03, "mfg": 0.08}[REGIMES[case % 3]] and error <= 0.05


@pytest.mark.parametrize("regime", ["mfg", "mfcg", "mfc"])
@pytest.mark.parametrize("solver", [mfcg.Exact, mfcg.Priced])
def test_the_sibling_papers_cases(solver, regime):
    """The tolerances are the project's targets."""
    result = solver(regime=regime).solve(mfcg.two_state())
    assert result.control.round().tolist() == ([0, 1] if regime == "mfg" else [1, 0])
    assert result.mu_global[0] == pytest.approx(0.9 if regime == "mfg" else 0.1, abs=0.02)
    assert solver(regime=regime).solve(mfcg.lq()).mean_global == pytest.approx(
        0.192 if regime == "mfc" else 0.8, abs=0.05
    )


@pytest.mark.filterwarnings("ignore::mfcg.compiling.kernels.UncompiledWarning")
@pytest.mark.parametrize("regime", ["mfg", "mfc"])
def test_it_needs_only_samples_of_valid_laws_and_counts_them_honestly(regime):
    game, laws = mfcg.two_state(), []

    def step(x, a, m, m_local, constants, rng, seen=laws):
        seen += [m.copy(), m_local.copy()]
        return game.step(x, a, m, m_local, constants, rng)

    result = mfcg.Priced(regime=regime, episodes=4).solve(replace(game, step=step, fill_transition=None))
    assert len(laws) / 2 == result.simulator_steps <= mfcg.U3(episodes=4).solve(game).simulator_steps
    assert np.min(laws) >= 0 and np.allclose(np.sum(laws, axis=1), 1)
