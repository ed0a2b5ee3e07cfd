"""What a policy leads to on the grid: its stationary law, the price of its externality, and its value."""

from dataclasses import dataclass

import numpy as np

from mfcg.arrays import Floats
from mfcg.errors import InputError, MfcgError
from mfcg.games.game import Game
from mfcg.games.regime import answers_for
from mfcg.games.tables import Tables, why_no_transitions

# With second-order differences, this share balances truncation against rounding, near 1e-10.
_MIXED_IN = 1e-5
LAW_TOLERANCE = 1e-13


class NoStationaryLaw(MfcgError):
    pass


@dataclass(frozen=True, eq=False)
class Evaluation:
    value: Floats
    """(X,): of the policy, with the price"""
    costs: Floats
    """(X, A): with the price"""
    transitions: Floats
    """(X, A, X)"""


def tables_for(game: Game) -> Tables:
    if obstacle := why_no_transitions(game):
        raise InputError(f"This needs the game's transition probabilities, but {obstacle}.")
    return Tables(game)


def stationary_law(tables: Tables, policy: Floats) -> Floats:
    """The law that a population reaches under `policy` (X, A), from the uniform one."""
    law, motion = settle(tables, policy, np.full(len(policy), 1 / len(policy)), LAW_TOLERANCE, 2_000)
    if motion > LAW_TOLERANCE:
        raise NoStationaryLaw(
            f"The population finds no stationary law under the policy: it still moves by {motion:.1e} a "
            "step. Look for dynamics that jump with the law."
        )
    return law


def settle(tables: Tables, policy: Floats, law: Floats, tolerance: float, limit: int) -> tuple[Floats, float]:
    """The law after at most `limit` iterations toward stationarity, and how far a step still moves it."""
    return _Chain(tables, policy).settle(law, tolerance, limit)


def evaluate(tables: Tables, policy: Floats, law: Floats, regime: str) -> Evaluation:
    game, chain = tables.game, _Chain(tables, policy)
    m = law @ game.features
    cost, transition = chain.at(m, m)
    cost_response, law_response = chain.response(law, *answers_for(regime))
    # The price is linear in V, so the two are solved for together.
    resolvent = np.eye(len(law)) - game.discount * (transition + law_response)
    value = np.linalg.solve(resolvent, cost + cost_response).astype(float)
    price = cost_response + game.discount * (law_response @ value)
    return Evaluation(
        value,
        tables.costs(tables.all_pairs, m, m).reshape(tables.shape) + price[:, None],
        tables.transitions(tables.all_pairs, m, m).reshape(*tables.shape, -1),
    )


def best_response(costs: Floats, transitions: Floats, discount: float, value: Floats) -> Floats:
    """V* (X,), by policy iteration from a guess at it."""
    states = np.arange(len(costs))
    tried = set()
    while True:
        actions = (costs + discount * (transitions @ value)).argmin(axis=1)
        # No policy comes twice before the optimum; there, rounding may cycle among ties.
        if actions.tobytes() in tried:
            return value
        tried.add(actions.tobytes())
        resolvent = np.eye(len(costs)) - discount * transitions[states, actions]
        value = np.linalg.solve(resolvent, costs[states, actions])


class _Chain:
    """The Markov chain of one policy, as the laws vary."""

    def __init__(self, tables: Tables, policy: Floats) -> None:
        self._tables = tables
        self._features = tables.game.features
        self._pairs = np.flatnonzero(policy)
        self._weights = policy.ravel()[self._pairs]
        self._first_of_state = np.searchsorted(self._pairs, np.arange(len(policy)) * policy.shape[1])

    def at(self, m: Floats, m_local: Floats) -> tuple[Floats, Floats]:
        """The cost (X,) and the transition matrix (X, X)."""
        costs = self._weights * self._tables.costs(self._pairs, m, m_local)
        rows = self._weights[:, None] * self._tables.transitions(self._pairs, m, m_local)
        return np.add.reduceat(costs, self._first_of_state), np.add.reduceat(rows, self._first_of_state)

    def response(self, law: Floats, of_global: bool, of_local: bool) -> tuple[Floats, Floats]:
        """Row x is the derivative, toward δ_x, of the population's mean cost (X,) and next law (X, X)."""
        if not (of_global or of_local):
            return np.zeros(len(law)), np.zeros((len(law), len(law)))
        m = law @ self._features

        def outcome(moved: Floats) -> Floats:
            return law @ np.column_stack(self.at(moved if of_global else m, moved if of_local else m))

        # Mixing in a state keeps the law valid, so the differences are one-sided.
        directions, here = self._features - m, outcome(m)
        basis = _spanning_rows(directions)
        slopes = [
            (4 * outcome(m + step) - outcome(m + 2 * step) - 3 * here) / (2 * _MIXED_IN)
            for step in _MIXED_IN * directions[basis]
        ]
        shares = np.linalg.lstsq(directions[basis].T, directions.T)[0].T
        derivatives = shares @ np.reshape(slopes, (len(basis), len(here)))
        return derivatives[:, 0], derivatives[:, 1:]

    def _flow(self, law: Floats) -> tuple[Floats, Floats]:
        """The transition matrix at the law, and how far one step moves the law."""
        m = law @ self._features
        transition = self.at(m, m)[1]
        # Rows may miss 1 by a rounding, which is no motion of the law.
        return transition, law @ transition - law * transition.sum(axis=1)

    def settle(self, law: Floats, tolerance: float, limit: int) -> tuple[Floats, float]:
        """Implicit steps in time that grow into Newton's method."""
        size, time_step = len(law), 1000.0
        transition, flow = self._flow(law)
        for _ in range(limit):
            if (residual := np.abs(flow).sum()) <= tolerance:
                break
            generator = (transition + self.response(law, True, True)[1] - np.eye(size)).T
            while True:
                change = np.linalg.solve(np.eye(size) / time_step - generator, flow)
                moved = (law + change).clip(0)
                moved /= moved.sum()
                transition, new_flow = self._flow(moved)
                # A step is good if the flow at its end is near the one that it assumed.
                surprise = np.abs(new_flow - change / time_step).sum()
                if surprise <= max(residual / 2, tolerance / 2) or time_step <= 0.5:
                    break
                time_step /= 4
            law, flow = moved, new_flow
            time_step = min(time_step * (10 if surprise < residual / 20 else 1.5), 1e9)
        return law, float(np.abs(flow).sum())


def _spanning_rows(matrix: Floats) -> list[int]:
    """Rows that span the rest, longest first."""
    rest, chosen = matrix / np.abs(matrix).max(axis=0).clip(1e-300), []
    while (lengths := np.linalg.norm(rest, axis=1)).max() > 1e-9:
        chosen.append(int(lengths.argmax()))
        unit = rest[chosen[-1]] / lengths.max()
        rest = rest - np.outer(rest @ unit, unit)
    return chosen
