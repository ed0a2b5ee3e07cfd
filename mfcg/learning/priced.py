"""A model-free learner that reaches the equilibrium by learning the price of an agent's externality.

It is not the paper's. Three things share the simulator's steps:

- a walker follows the greedy policy, and its visits make the law;
- a scout, restarted at random states, tries an action against the greedy one on the same random draws;
- probes repeat the walker's step, on the same draws, with a little of one state mixed into the law.

The walker and the scout learn V for cost + price, the scout the advantage of each action, and the probes
the price.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mfcg.arrays import Floats, Index
from mfcg.compiling.kernels import Kernel
from mfcg.compiling.random import Random, draw_from, integer_below, next_word, seed_words, uniform
from mfcg.errors import InputError, require_number
from mfcg.games.game import Game
from mfcg.games.regime import answers_for
from mfcg.learning.explorers import Explorer
from mfcg.learning.learner import Learned, Learner
from mfcg.learning.q_table import QTable, action_chooser, new_table, q_updater

_STEPS_A_ROUND = 4
_SITE = np.dtype([(name, float) for name in ("value", "updates", "rate", "visits", "slope", "probes", "price")])


class _State(NamedTuple):
    constants: Any
    features: Floats
    discount: float
    rounds: int
    for_global: bool
    for_local: bool
    omega_law: float
    omega_value: float
    omega_price: float
    mixing: float
    sites: Any
    """(X,) of _SITE"""
    basis: Floats
    """(R, X): orthonormal, and with the constants it spans the features, so it spans the price"""
    moments: Floats
    """(2, D): the features of the law, and of the mixed law"""
    replay: Random


@dataclass(frozen=True, kw_only=True)
class Priced(Learner):
    """Q-learning on cost + price. It takes no more simulator steps an episode than Algorithm 1."""

    regime: str = "mfcg"
    average: float = 0.5
    omega_law: float = 0.6
    omega_value: float = 0.7
    omega_advantage: float = 0.7
    omega_price: float = 0.6
    mixing: float = 0.05
    """the share of one state that a probe mixes into the law; a second probe doubles it"""

    def __post_init__(self) -> None:
        super().__post_init__()
        answers_for(self.regime)
        for key in ("omega_law", "omega_value", "omega_advantage", "omega_price"):
            require_number(f"solver.{key}", getattr(self, key), 0, 1)
        require_number("solver.mixing", self.mixing, high=0.5, above=0)

    def check(self, game: Game) -> None:
        if _rounds(game) < 2:
            raise InputError(
                f"grid.horizon={game.grid.horizon} gives episodes of {game.grid.steps} steps, and the priced "
                f"learner needs {2 * _STEPS_A_ROUND - 1}; lengthen it."
            )

    def _aim(self, game: Game) -> tuple[str, int]:
        rounds = _rounds(game)
        return self.regime, 3 * rounds + (2 * (rounds // 2) if any(answers_for(self.regime)) else 0)

    def _start(self, game: Game) -> tuple[Kernel, QTable, Any]:
        state = _State(
            game.constants,
            game.features,
            game.discount,
            _rounds(game),
            *answers_for(self.regime),
            float(self.omega_law),
            float(self.omega_value),
            float(self.omega_price),
            float(self.mixing),
            np.zeros(len(game.states), _SITE),
            _orthonormal_features(game.features),
            np.tile(game.features.mean(axis=0), (2, 1)),
            Random(seed_words(0)),
        )
        table = new_table(len(game.states), len(game.actions), self.omega_advantage)
        return _priced_episode(game, self.explorer), table, state


def _rounds(game: Game) -> int:
    return (game.grid.steps + 1) // _STEPS_A_ROUND


def _orthonormal_features(features: Floats) -> Floats:
    centred = features - features.mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(centred / np.abs(centred).max(axis=0).clip(1e-300), full_matrices=False)
    return np.ascontiguousarray(vectors.T[sizes > 1e-9])


def _priced_episode(game: Game, explorer: Explorer) -> Kernel:
    cost, step = game.cost, game.step
    choose_action, update_advantage = action_chooser(explorer), q_updater(explorer)
    feature_count = game.features.shape[1]

    def sample(s: _State, x: int, a: int, m: Floats, m_local: Floats, draws: Any) -> tuple[float, int]:
        """cost + γ V(next state), and that state, on the random draws that the word `draws` starts."""
        s.replay.state[0] = draws
        following = step(x, a, m, m_local, s.constants, s.replay)
        return cost(x, a, m, m_local, s.constants) + s.discount * s.sites[following]["value"], following

    def probe(s: _State, x: int, a: int, toward: int, share: float, draws: Any) -> float:
        mixed = s.moments[1]
        for j in range(feature_count):
            mixed[j] = s.moments[0, j] + share * (s.features[toward, j] - s.moments[0, j])
        return sample(s, x, a, s.moments[1 if s.for_global else 0], mixed, draws)[0]

    def play_episode(learned: Learned, s: _State, k: int, epsilon: float, strength: float, rng: Random) -> None:
        table, m = learned.table, s.moments[0]
        states, actions = table.q.shape
        walker, scout = Index(draw_from(learned.mu, rng)), Index(integer_below(rng, states))
        for n in range(s.rounds):
            greedy, draws = table.rows[walker]["greedy"], next_word(rng)
            target, following = sample(s, walker, greedy, m, m, draws)
            if s.for_local and n % 2 == 1:
                toward = Index(integer_below(rng, states))
                near = probe(s, walker, greedy, toward, s.mixing, draws)
                far = probe(s, walker, greedy, toward, 2 * s.mixing, draws)
                _update_slope(s, toward, (4 * near - far - 3 * target) / (2 * s.mixing))
            _update_value(s, walker, target)
            s.sites[following]["visits"] += 1.0
            walker = following

            greedy, draws = table.rows[scout]["greedy"], next_word(rng)
            chosen = choose_action(table, scout, epsilon, strength, rng)
            trial = Index(integer_below(rng, actions)) if chosen == greedy else chosen
            target, following = sample(s, scout, greedy, m, m, draws)
            trial_target, trial_following = sample(s, scout, trial, m, m, draws)
            update_advantage(table, scout, trial, table.rows[scout]["value"] + trial_target - target)
            _update_value(s, scout, target)
            scout = following if chosen == greedy else trial_following
            if uniform(rng) > s.discount:
                scout = Index(integer_below(rng, states))

        _update_law(learned, s, (1.0 + k) ** -s.omega_law)
        _update_price(s, learned.mu)
        for x in range(states):
            learned.baseline[x] = s.sites[x]["value"] - table.rows[x]["value"]

    return play_episode


def _update_value(s: _State, x: int, target: float) -> None:
    site = s.sites[x]
    # An error in V fades over 1 / (1 − γ) updates, so the rate counts in that unit. pow is dear: refresh it
    # only every 16 updates.
    if Index(site["updates"]) & Index(15) == 0:
        site["rate"] = (2.0 + (1.0 - s.discount) * site["updates"]) ** -s.omega_value
    site["updates"] += 1.0
    site["value"] += site["rate"] * (target + site["price"] - site["value"])


def _update_slope(s: _State, x: int, observed: float) -> None:
    site = s.sites[x]
    site["probes"] += 1.0
    site["slope"] += site["probes"] ** -s.omega_price * (observed - site["slope"])


def _update_law(learned: Learned, s: _State, rate: float) -> None:
    s.moments[0, :] = 0.0
    for x in range(len(learned.mu)):
        learned.mu[x] += rate * (s.sites[x]["visits"] / s.rounds - learned.mu[x])
        learned.mu_local[x] = learned.mu[x]
        s.sites[x]["visits"] = 0.0
        for j in range(s.features.shape[1]):
            s.moments[0, j] += learned.mu[x] * s.features[x, j]


def _update_price(s: _State, law: Floats) -> None:
    """The slopes regressed on the features, and centred under the law."""
    for x in range(len(law)):
        s.sites[x]["price"] = 0.0
    for r in range(len(s.basis)):
        coefficient = centre = 0.0
        for x in range(len(law)):
            coefficient += s.basis[r, x] * s.sites[x]["slope"]
            centre += s.basis[r, x] * law[x]
        for x in range(len(law)):
            s.sites[x]["price"] += coefficient * (s.basis[r, x] - centre)
