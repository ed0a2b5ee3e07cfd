"""Algorithm 1 for a linear-quadratic game, line by line in plain NumPy.

It is the tests' oracle and the benchmark's baseline, and shares no code with the package.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np


class Episode(NamedTuple):
    q: np.ndarray
    mu_global: np.ndarray
    mu_local: np.ndarray


def epsilon_greedy(epsilon: Callable[[int], float]) -> Callable[..., int]:
    def choose(q_row: np.ndarray, k: int, rng: Any) -> int:
        if rng.random() < epsilon(k):
            return rng.integers(len(q_row))
        return int(np.argmin(q_row))

    return choose


def algorithm_1(
    p: Any, grid: Any, rates: Any, choose: Callable[..., int], rng: Any, pooled: bool = False
) -> Iterator[Episode]:
    """Yields Q and the last step's laws after each episode, without end."""
    states = np.arange(grid.x_min, grid.x_max + grid.dx / 2, grid.dx)
    actions = np.arange(grid.a_min, grid.a_max + grid.da / 2, grid.da)
    last = round(grid.horizon / grid.dt)
    gamma = np.exp(-p.beta * grid.dt)
    q = np.zeros((len(states), len(actions)))
    visits = np.zeros_like(q)
    mu = np.full((1 if pooled else last + 1, len(states)), 1 / len(states))
    mu_local = mu.copy()
    dirac = np.eye(len(states))

    k = 0
    while True:
        k += 1
        rho_global, rho_local = (1 + k) ** -rates.omega_global, (1 + k) ** -rates.omega_local
        i = min(int(np.searchsorted(np.cumsum(mu[-1]), rng.random(), side="right")), len(states) - 1)
        for n in range(last + 1):
            j = choose(q[i], k, rng)
            x, a = states[i], actions[j]

            slot = 0 if pooled else n
            mu[slot] += rho_global * (dirac[i] - mu[slot])
            mu_local[slot] += rho_local * (dirac[i] - mu_local[slot])
            m, m_local = mu[slot] @ states, mu_local[slot] @ states

            moved = x + (p.kappa * (m_local - x) + a) * grid.dt + p.sigma * np.sqrt(grid.dt) * rng.normal()
            following = int(np.argmin(np.abs(states - moved)))

            f = (
                a**2 / 2
                + p.c1 * (x - p.c2 * m) ** 2
                + p.c3 * (x - p.c4) ** 2
                + p.c5 * m**2
                + p.c1_tilde * (x - p.c2_tilde * m_local) ** 2
                + p.c3_tilde * (m_local - p.c_tilde) ** 2
            )

            visits[i, j] += 1
            rho_q = (1 + visits[i, j]) ** -rates.omega_q
            q[i, j] += rho_q * (f * grid.dt + gamma * np.min(q[following]) - q[i, j])
            i = following
        yield Episode(q.copy(), mu[-1].copy(), mu_local[-1].copy())
