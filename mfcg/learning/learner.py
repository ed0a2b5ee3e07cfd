"""What the learners share: running episodes, recording curves, averaging, and the break rule."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mfcg.arrays import Floats
from mfcg.compiling.kernels import Kernel, compiled
from mfcg.compiling.random import Random, seed_words
from mfcg.compiling.references import rarely_called
from mfcg.errors import InputError, MfcgError, require_count, require_number
from mfcg.games.game import Game
from mfcg.learning.explorers import Explorer, egreedy
from mfcg.learning.q_table import QTable
from mfcg.learning.schedules import Schedule, con
from mfcg.result import Result, curves_from, recorded_episodes

MAX_EPISODES = 1_000_000_000
# Python regains control this often, so Ctrl-C is prompt.
_STEPS_A_CALL = 1_000_000
_NO_BREAK = (-1.0, -1.0, -1.0)


class Learned(NamedTuple):
    """The part of a learner's state that is reported. Q is table.q + baseline."""

    table: QTable
    baseline: Floats
    """(X,)"""
    mu: Floats
    mu_local: Floats


class _Log(NamedTuple):
    q_before: Floats
    laws_before: Floats
    changes: Floats
    """(3,): of Q, the global law and the local law, in the last measured episode"""
    tolerances: tuple[float, ...]
    average_from: int
    policy_sum: Floats
    law_sums: Floats


@dataclass(frozen=True, kw_only=True)
class Learner(ABC):
    episodes: int = 50_000
    average: float = 0.1
    """the share of the episodes run, at their end, that is averaged into the result"""
    explorer: Explorer = field(default_factory=egreedy)
    schedule: Schedule = field(default_factory=con)

    def __post_init__(self) -> None:
        require_count("solver.episodes", self.episodes, 1, MAX_EPISODES)
        require_number("solver.average", self.average, 0, 1)
        self._exploration(np.unique([1, (self.episodes + 1) // 2, self.episodes]).tolist())

    def solve(self, game: Game, seed: int = 0) -> Result:
        self.check(game)
        return self._run(game, seed, broke_at=None)

    @abstractmethod
    def check(self, game: Game) -> None:
        """Refuse a game that this learner cannot take."""

    @abstractmethod
    def _start(self, game: Game) -> tuple[Kernel, QTable, Any]:
        """The function (learned, own state, k, epsilon, strength, rng) that plays an episode, and its state."""

    @abstractmethod
    def _aim(self, game: Game) -> tuple[str, int]:
        """The regime, and the simulator steps that an episode may take."""

    def _tolerances(self) -> tuple[float, ...]:
        """For the changes in Q and the two laws."""
        return _NO_BREAK

    def _exploration(self, episodes: Sequence[int]) -> tuple[Floats, Floats]:
        factors = np.array([self.schedule(k, self.episodes) for k in episodes], dtype=float)
        epsilons, strengths = self.explorer.scheduled(factors)
        valid = (factors >= 0) & (factors < math.inf) & (epsilons <= 1)
        if not valid.all():
            first = int(np.argmin(valid))
            raise InputError(
                f"The schedule gives {factors[first]} at episode {episodes[first]}; "
                "give a finite factor of at least 0 that keeps epsilon within 1."
            )
        return epsilons, strengths

    def _run(self, game: Game, seed: int, broke_at: int | None) -> Result:
        """A run that breaks early is replayed, since only then is it known which episodes to average."""
        last = broke_at or self.episodes
        window = max(1, round(self.average * last))
        play_episode, table, own_state = self._start(game)
        uniform = np.full(len(game.states), 1 / len(game.states))
        learned = Learned(table, np.zeros_like(uniform), uniform, uniform.copy())
        log = _new_log(table.q, _NO_BREAK if broke_at else self._tolerances(), last - window + 1)
        state = (learned, own_state, log, Random(seed_words(seed)))
        play = compiled(_episode_loop(play_episode), *state, 1, np.ones(1), np.ones(1))
        regime, steps = self._aim(game)

        recorded, snapshots, done = recorded_episodes(last), [], 0
        for checkpoint in recorded.tolist():
            while done < checkpoint:
                batch = range(done + 1, 1 + min(checkpoint, done + 1 + _STEPS_A_CALL // steps))
                if settled_at := play(*state, batch[0], *self._exploration(batch)):
                    return self._run(game, seed, settled_at)
                done = batch[-1]
                _require_finite(game, learned, seed, done)
            means = (learned.mu @ game.states, learned.mu_local @ game.states)
            snapshots.append(np.concatenate([log.changes, means, game.actions[table.rows["greedy"]]]))

        return Result(
            regime=regime,
            stop="tolerance" if broke_at else "episodes",
            episodes=last,
            simulator_steps=last * steps,
            states=game.states,
            actions=game.actions,
            q=table.q + learned.baseline[:, None],
            policy=log.policy_sum / window,
            mu_global=log.law_sums[0] / window,
            mu_local=log.law_sums[1] / window,
            curves=curves_from(recorded, np.array(snapshots)),
        )


def _new_log(q: Floats, tolerances: tuple[float, ...], average_from: int) -> _Log:
    laws = np.zeros((2, len(q)))
    return _Log(q.copy(), laws.copy(), np.zeros(3), tolerances, average_from, np.zeros_like(q), laws)


def _require_finite(game: Game, learned: Learned, seed: int, episode: int) -> None:
    finite = np.isfinite(learned.table.q + learned.baseline[:, None])
    if not finite.all():
        raise MfcgError(
            f"Seed {seed} diverged by episode {episode:,}: Q is not finite at "
            f"{game.describe(*np.argwhere(~finite)[0])}. Look for a cost that is NaN or huge under some law."
        )


def _episode_loop(play_episode: Kernel) -> Kernel:
    def play_episodes(
        learned: Learned, own: Any, log: _Log, rng: Random, first: int, epsilons: Floats, strengths: Floats
    ) -> int:
        """Returns the episode that met the tolerances, or 0."""
        for i in range(len(epsilons)):
            measured = i == len(epsilons) - 1 or log.tolerances[0] >= 0
            if measured:
                _remember(learned, log)
            play_episode(learned, own, first + i, epsilons[i], strengths[i], rng)
            if first + i >= log.average_from:
                _add_to_average(learned, log)
            if measured and _measure_changes(learned, log):
                return first + i
        return 0

    return play_episodes


@rarely_called
def _remember(learned: Learned, log: _Log) -> None:
    for x in range(len(learned.mu)):
        log.laws_before[0, x], log.laws_before[1, x] = learned.mu[x], learned.mu_local[x]
        for a in range(log.q_before.shape[1]):
            log.q_before[x, a] = learned.table.q[x, a] + learned.baseline[x]


def _add_to_average(learned: Learned, log: _Log) -> None:
    for x in range(len(learned.mu)):
        log.policy_sum[x, learned.table.rows[x]["greedy"]] += 1.0
        log.law_sums[0, x] += learned.mu[x]
        log.law_sums[1, x] += learned.mu_local[x]


@rarely_called
def _measure_changes(learned: Learned, log: _Log) -> bool:
    """Whether all three changes are within their tolerances."""
    q_change = tv_global = tv_local = 0.0
    for x in range(len(learned.mu)):
        tv_global += abs(learned.mu[x] - log.laws_before[0, x])
        tv_local += abs(learned.mu_local[x] - log.laws_before[1, x])
        for a in range(log.q_before.shape[1]):
            q_change += abs(learned.table.q[x, a] + learned.baseline[x] - log.q_before[x, a])
    log.changes[0], log.changes[1], log.changes[2] = q_change, tv_global, tv_local
    return q_change <= log.tolerances[0] and tv_global <= log.tolerances[1] and tv_local <= log.tolerances[2]
