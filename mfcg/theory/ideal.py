"""The paper's deterministic three-timescale system: the expected updates of Q and both laws.

An agent has no effect on the local law in it, so its fixed points are MFG equilibria whatever the rates.
"""

from dataclasses import dataclass, field

import numpy as np

from mfcg.arrays import Floats
from mfcg.errors import require_count
from mfcg.games.game import Game
from mfcg.rates import Rates
from mfcg.result import Result, curves_from, recorded_episodes
from mfcg.theory.evaluation import tables_for
from mfcg.theory.snapshot import Iterate, snapshot


@dataclass(frozen=True, kw_only=True)
class Ideal:
    rates: Rates = field(default_factory=Rates)
    episodes: int = 50_000
    """iterations, each of which updates every state and action"""

    def __post_init__(self) -> None:
        require_count("solver.episodes", self.episodes, 1, 1_000_000_000)
        self.rates.warn_if_unordered()

    def check(self, game: Game) -> None:
        tables_for(game)

    def solve(self, game: Game, seed: int = 0) -> Result:
        """The last iterate. Nothing is random, so the seed is ignored."""
        tables, rates = tables_for(game), self.rates
        now, states = Iterate.first(tables.shape), np.arange(tables.shape[0])
        recorded = recorded_episodes(self.episodes)
        rows: list[Floats] = []
        for k in range(1, self.episodes + 1):
            q, mu, mu_local = before = now
            seen = (tables.all_pairs, mu @ game.features, mu_local @ game.features)
            transitions = tables.transitions(*seen).reshape(*tables.shape, -1)
            targets = tables.costs(*seen).reshape(tables.shape) + game.discount * (transitions @ q.min(axis=1))
            greedy_chain = transitions[states, q.argmin(axis=1)]
            now = Iterate(
                q + (1 + k) ** -rates.omega_q * (targets - q),
                mu + (1 + k) ** -rates.omega_global * (mu @ greedy_chain - mu),
                mu_local + (1 + k) ** -rates.omega_local * (mu_local @ greedy_chain - mu_local),
            )
            if k == recorded[len(rows)]:
                rows.append(snapshot(game, before, now, game.actions[now.q.argmin(axis=1)]))
        return Result(
            regime=rates.regime,
            stop="episodes",
            episodes=self.episodes,
            simulator_steps=0,
            states=game.states,
            actions=game.actions,
            q=now.q,
            policy=np.eye(tables.shape[1])[now.q.argmin(axis=1)],
            mu_global=now.mu,
            mu_local=now.mu_local,
            curves=curves_from(recorded, np.array(rows)),
        )
