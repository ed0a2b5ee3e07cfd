"""The priced learner, with its defaults, against the exact solution on 60 random sets of constants."""

import numpy as np
from joblib import Parallel, delayed

import mfcg

REGIMES = ("mfcg", "mfc", "mfg")
GRID = mfcg.Grid(x_min=-3.5, x_max=5.5, a_min=-8, a_max=8)
RANGES = {
    "c1": (0.5, 3),
    "c2": (0, 0.8),
    "c1_tilde": (1, 4),
    "c2_tilde": (0, 0.8),
    "c3_tilde": (1, 6),
    "c_tilde": (0.5, 2.5),
    "sigma": (1, 2.5),
    "beta": (0.5, 2),
}


def differences(case: int) -> tuple[float, float]:
    """From the exact solution, over three seeds: the distance of the mean, and the MSE of the control."""
    rng = np.random.default_rng(case)
    constants = {key: rng.uniform(*ends) for key, ends in RANGES.items()}
    game, regime = mfcg.bank(GRID, kappa=rng.uniform(0, 2) * (case % 2), **constants), REGIMES[case % 3]
    exact, results = mfcg.Exact(regime).solve(game), [mfcg.Priced(regime=regime).solve(game, seed) for seed in range(3)]
    errors = [(result.control - exact.control) ** 2 @ exact.mu_global for result in results]
    return abs(np.mean([result.mean_global for result in results]) - exact.mean_global), np.mean(errors)


if __name__ == "__main__":
    found = np.array(Parallel(n_jobs=-1)(map(delayed(differences), range(60))))
    for index, regime in enumerate(REGIMES):
        distances, errors = found[index::3].T
        print(f"{regime}: the worst distance is {distances.max():.3f}, and the worst MSE {errors.max():.3f}")
