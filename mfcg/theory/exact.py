"""The equilibrium of a game on its grid, from its transition probabilities.

Each iteration evaluates the policy and moves it against its own Q. A long step is policy iteration. A state's
step shrinks when it doubles back, so where no pure equilibrium exists it settles on a mixture of tied actions.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from mfcg.arrays import Floats
from mfcg.errors import require_count, require_number
from mfcg.games.game import Game
from mfcg.games.regime import answers_for
from mfcg.games.tables import Tables
from mfcg.result import Result, curves_from, recorded_episodes
from mfcg.theory.evaluation import LAW_TOLERANCE, evaluate, settle, tables_for
from mfcg.theory.snapshot import Iterate, snapshot

_GROWTH, _SHRINKAGE = 1.25, 0.5
_LAW_STEP = 0.2
_LAW_ITERATIONS = 20
_SHARES = (1.0, 1 / 4, 1 / 16, 1 / 64)


@dataclass(frozen=True)
class Exact:
    """It has converged when no state could gain, in one step, `tolerance` times the spread of the costs."""

    regime: str = "mfcg"
    episodes: int = 5_000
    """the limit on iterations"""
    tolerance: float = 1e-10

    def __post_init__(self) -> None:
        answers_for(self.regime)
        require_count("solver.episodes", self.episodes, 1, 1_000_000)
        require_number("solver.tolerance", self.tolerance, above=0)

    def check(self, game: Game) -> None:
        tables_for(game)

    def solve(self, game: Game, seed: int = 0) -> Result:
        """Nothing is random, so the seed is ignored."""
        tables = tables_for(game)
        policy = np.full(tables.shape, 1 / tables.shape[1])
        now = Iterate.first(tables.shape)
        step, last_move, rows = np.ones(tables.shape[0]), np.zeros_like(policy), []
        law, motion = settle(tables, policy, now.mu, LAW_TOLERANCE, _LAW_ITERATIONS)
        while True:
            found = evaluate(tables, policy, law, self.regime)
            q = found.costs + game.discount * (found.transitions @ found.value)
            before, now = now, Iterate(q, law, law)
            rows.append(snapshot(game, before, now, policy @ game.actions))

            regret, scale = q - q.min(axis=1, keepdims=True), float(np.ptp(found.costs)) or 1.0
            gap = float((policy * regret).sum(axis=1).max())
            converged = gap <= self.tolerance * scale and motion <= max(LAW_TOLERANCE, self.tolerance / 100)
            if converged or len(rows) == self.episodes:
                break
            move = _nearest_policy(policy - step[:, None] * regret / scale) - policy
            turn = (move * last_move).sum(axis=1)
            step *= np.where(turn < 0, _SHRINKAGE, np.where(turn > 0, _GROWTH, 1.0))
            aim = _nearest_policy(policy - step[:, None] * regret / scale)
            # Far from the solution, a rough law will do.
            accuracy = float(np.clip(1e-4 * gap / scale, LAW_TOLERANCE, 1e-6))
            policy, law, motion, share = _advance(tables, policy, law, aim, accuracy)
            step, last_move = step * max(share, _SHRINKAGE), move

        if not converged:
            warnings.warn(
                f"The exact solver has not converged after {self.episodes:,} iterations: a gap of {gap:.1e} is "
                f"left, and the law moves by {motion:.1e} a step. Raise solver.episodes.",
                stacklevel=2,
            )
        recorded = recorded_episodes(len(rows))
        return Result(
            regime=self.regime,
            stop="converged" if converged else "iteration_limit",
            episodes=len(rows),
            simulator_steps=0,
            states=game.states,
            actions=game.actions,
            q=q,
            policy=policy,
            mu_global=law,
            mu_local=law,
            curves=curves_from(recorded, np.array(rows)[recorded - 1]),
            gap=gap,
        )


def _advance(
    tables: Tables, policy: Floats, law: Floats, aim: Floats, accuracy: float
) -> tuple[Floats, Floats, float, float]:
    """Go as far toward `aim` as keeps the law nearby: a strong externality would swing it from edge to edge."""
    for share in _SHARES:
        moved = (1 - share) * policy + share * aim
        new_law, motion = settle(tables, moved, law, accuracy, _LAW_ITERATIONS)
        if np.abs(new_law - law).sum() <= _LAW_STEP:
            break
    return moved, new_law, motion, share


def _nearest_policy(points: Floats) -> Floats:
    """The Euclidean projection of each row on the simplex."""
    descending = -np.sort(-points, axis=1)
    thresholds = (descending.cumsum(axis=1) - 1) / np.arange(1, points.shape[1] + 1)
    return (points - thresholds.max(axis=1, keepdims=True)).clip(0)
