"""What every solver returns."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mfcg.arrays import Floats, Integers

Stop = Literal["episodes", "tolerance", "converged", "iteration_limit"]


@dataclass(frozen=True, eq=False)
class Curves:
    """The state of a solver after C of its episodes. Changes are over that one episode."""

    episode: Integers
    """(C,), counted from 1"""
    q_change: Floats
    """(C,): ‖Qᵏ − Qᵏ⁻¹‖₁,₁"""
    tv_global: Floats
    """(C,): Σ|μᵏ − μᵏ⁻¹|, as the paper defines total variation"""
    tv_local: Floats
    """(C,): the same for the local law"""
    mean_global: Floats
    """(C,)"""
    mean_local: Floats
    """(C,)"""
    control: Floats
    """(C, X): the greedy action"""


@dataclass(frozen=True, eq=False)
class Result:
    """A solver's answer. A learner's policy and laws are averages over its last episodes."""

    regime: str
    """the problem that the solver aimed at: "mfcg", "mfg" or "mfc" """
    stop: Stop
    """why it stopped"""
    episodes: int
    """episodes or iterations run"""
    simulator_steps: int
    states: Floats = field(repr=False)
    """(X,)"""
    actions: Floats = field(repr=False)
    """(A,)"""
    q: Floats = field(repr=False)
    """(X, A): the last Q table"""
    policy: Floats = field(repr=False)
    """(X, A): the probability of each action; for a learner, how often it was the greedy one"""
    mu_global: Floats = field(repr=False)
    """(X,)"""
    mu_local: Floats = field(repr=False)
    """(X,)"""
    curves: Curves = field(repr=False)
    gap: float | None = None
    """exact solver only: the most that any state would gain in one step by changing its action"""

    @property
    def control(self) -> Floats:
        """(X,): the mean action"""
        return self.policy @ self.actions

    @property
    def mean_global(self) -> float:
        return float(self.mu_global @ self.states)

    @property
    def mean_local(self) -> float:
        return float(self.mu_local @ self.states)


def recorded_episodes(episodes: int) -> Integers:
    """About 200 of the episodes 1 … K: enough early ones for a log axis, and late ones for a linear axis."""
    spread = np.concatenate([np.geomspace(1, episodes, 120), np.linspace(0, episodes, 101)[1:]])
    return np.unique(np.rint(spread).clip(1).astype(np.int64))


def curves_from(episodes: Integers, rows: Floats) -> Curves:
    """`rows` (C, 5 + X) holds the fields of Curves side by side."""
    return Curves(episodes, *rows[:, :5].T.copy(), control=rows[:, 5:].copy())  # type: ignore[misc]
