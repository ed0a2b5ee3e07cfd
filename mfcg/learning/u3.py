"""The paper's Algorithm 1: three-timescale mean field Q-learning."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mfcg.arrays import Floats, Index, Integers
from mfcg.compiling.kernels import Kernel
from mfcg.compiling.random import Random, draw_from
from mfcg.errors import InputError, require_number
from mfcg.games.game import Game
from mfcg.learning.explorers import Explorer
from mfcg.learning.learner import Learned, Learner
from mfcg.learning.q_table import QTable, action_chooser, new_table, q_updater
from mfcg.rates import Rates

_MAX_LAW_ENTRIES = 20_000_000


class _State(NamedTuple):
    constants: Any
    features: Floats
    discount: float
    omega_global: float
    omega_local: float
    moments: Floats
    """(N + 1, 2, D): the features of each step's two laws, which is all that the game reads"""
    path: Integers
    """(N + 1,): the states of this episode"""


@dataclass(frozen=True, kw_only=True)
class U3(Learner):
    """Algorithm 1, with one pair of laws for each step of an episode or, if `pooled`, one for all steps.

    It stops early once an episode changes Q and both laws by no more than the tolerances that are set.
    """

    rates: Rates = field(default_factory=Rates)
    pooled: bool = False
    tol_q: float | None = None
    tol_global: float | None = None
    tol_local: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("tol_q", "tol_global", "tol_local"):
            if getattr(self, key) is not None:
                require_number(f"solver.{key}", getattr(self, key), low=0)
        self.rates.warn_if_unordered()

    def check(self, game: Game) -> None:
        entries = (game.grid.steps + 1) * game.features.shape[1]
        if not self.pooled and entries > _MAX_LAW_ENTRIES:
            raise InputError(
                f"A law for each of {game.grid.steps:,} steps takes {entries:,} numbers; the limit is "
                f"{_MAX_LAW_ENTRIES:,}. Shorten grid.horizon, or use solver=u3_pooled."
            )

    def _aim(self, game: Game) -> tuple[str, int]:
        return self.rates.regime, game.grid.steps + 1

    def _tolerances(self) -> tuple[float, ...]:
        given = (self.tol_q, self.tol_global, self.tol_local)
        if given == (None, None, None):
            return super()._tolerances()
        return tuple(math.inf if tolerance is None else float(tolerance) for tolerance in given)

    def _start(self, game: Game) -> tuple[Kernel, QTable, Any]:
        steps, rates = game.grid.steps + 1, self.rates
        state = _State(
            game.constants,
            game.features,
            game.discount,
            rates.omega_global,
            rates.omega_local,
            np.tile(game.features.mean(axis=0), (1 if self.pooled else steps, 2, 1)),
            np.zeros(steps, Index),
        )
        table = new_table(len(game.states), len(game.actions), rates.omega_q)
        return _algorithm_1(game, self.explorer, self.pooled), table, state


def _algorithm_1(game: Game, explorer: Explorer, pooled: bool) -> Kernel:
    cost, step = game.cost, game.step
    choose_action, update_q = action_chooser(explorer), q_updater(explorer)
    feature_count = game.features.shape[1]

    def play_episode(learned: Learned, s: _State, k: int, epsilon: float, strength: float, rng: Random) -> None:
        table = learned.table
        rho_global, rho_local = (1.0 + k) ** -s.omega_global, (1.0 + k) ** -s.omega_local

        x = Index(draw_from(learned.mu, rng))
        for n in range(len(s.path)):
            a = choose_action(table, x, epsilon, strength, rng)

            slot = 0 if pooled else n
            m, m_local = s.moments[slot, 0], s.moments[slot, 1]
            for j in range(feature_count):
                feature = s.features[x, j]
                m[j] += rho_global * (feature - m[j])
                m_local[j] += rho_local * (feature - m_local[j])

            observed = cost(x, a, m, m_local, s.constants)
            following = step(x, a, m, m_local, s.constants, rng)
            update_q(table, x, a, observed + s.discount * table.rows[following]["value"])
            s.path[n], x = x, following

        # Only the laws that are reported, those of the last step, are kept whole.
        visited = s.path[0 if pooled else -1 :]
        _add_visits(learned.mu, visited, rho_global)
        _add_visits(learned.mu_local, visited, rho_local)

    return play_episode


def _add_visits(law: Floats, path: Integers, rate: float) -> None:
    """μ ← μ + ρ (δ_x − μ) for each x of `path` in turn, in one pass over the law."""
    kept = 1.0
    for _ in range(len(path)):
        kept *= 1.0 - rate
    for x in range(len(law)):
        law[x] *= kept
    weight = rate
    for n in range(len(path) - 1, -1, -1):
        law[path[n]] += weight
        weight *= 1.0 - rate
