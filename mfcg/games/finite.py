"""Games on the states 0 … X − 1 with the actions 0 … A − 1."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mfcg.arrays import Floats, Index
from mfcg.compiling.random import Random, draw_from
from mfcg.errors import InputError, require_count, require_number
from mfcg.games.game import WHOLE_LAW, Game, Model, Rule, StateActionFault
from mfcg.games.grid import MAX_CELLS, MAX_POINTS, Grid


class _Constants(NamedTuple):
    p: Any
    state_count: int


class FiniteModel(Model):
    """A game with `states` states and `actions` actions, numbered from 0.

    `cost(x, a, m, m_local, p)` is the cost of a step. Give `transition(x, a, m, m_local, p)`, the X
    probabilities of the next state, or `step(x, a, m, m_local, p, rng)`, which draws it, or both.
    m and m_local are the whole laws (X,), or the expectations (D,) of `features(x, p)` if that is given.
    """

    def __init__(
        self,
        states: int,
        actions: int,
        cost: Rule,
        *,
        discount: float,
        transition: Rule | None = None,
        step: Rule | None = None,
        features: Rule | str = WHOLE_LAW,
        parameters: Mapping[str, Any] | None = None,
        grid: Grid | None = None,
    ) -> None:
        require_count("states", states, 1, MAX_POINTS)
        require_count("actions", actions, 1, min(MAX_POINTS, MAX_CELLS // states))
        if transition is None and step is None:
            raise InputError("The model has no dynamics; give transition, step or both.")
        super().__init__(features, {"discount": discount, **(parameters or {})}, grid or Grid(dt=1, horizon=320))
        self.states, self.actions = states, actions
        self.cost, self.transition, self.step = cost, transition, step

    def definition(self) -> tuple[Any, ...]:
        return self.states, self.actions, self.cost, self.transition, self.step, self.features

    def _build(self, grid: Grid, parameters: dict[str, Any]) -> Game:
        require_number("model.discount", parameters["discount"], 0, 1)
        if parameters["discount"] == 1:
            raise InputError("model.discount=1 makes the total cost infinite; give a number below 1.")
        states = np.arange(self.states, dtype=float)
        p = self._record(states, parameters)
        return Game(
            self,
            parameters,
            grid,
            float(parameters["discount"]),
            states,
            np.arange(self.actions, dtype=float),
            self.tabulate_features(range(self.states), p),
            _Constants(p, self.states),
            _cost_rule(self.cost),
            _step_rule(self.step or _sampler(self.transition)),
            self.transition and _transition_rule(self.transition),
        )


def _cost_rule(given: Rule) -> Rule:
    def cost(x: int, a: int, m: Floats, m_local: Floats, c: _Constants) -> float:
        return float(given(np.int64(x), np.int64(a), m, m_local, c.p))

    return cost


def _sampler(transition: Any) -> Rule:
    def step(x: int, a: int, m: Floats, m_local: Floats, p: Any, rng: Random) -> int:
        return draw_from(transition(x, a, m, m_local, p), rng)

    return step


def _step_rule(given: Rule) -> Rule:
    def step(x: int, a: int, m: Floats, m_local: Floats, c: _Constants, rng: Random) -> int:
        following = given(np.int64(x), np.int64(a), m, m_local, c.p, rng)
        if not (0 <= following < c.state_count and following == int(following)):
            raise StateActionFault("the step left the grid; return a whole number from 0 to states - 1", x, a)
        return Index(following)

    return step


def _transition_rule(given: Rule) -> Rule:
    def fill_transition(x: int, a: int, m: Floats, m_local: Floats, c: _Constants, out: Floats) -> None:
        probabilities = given(np.int64(x), np.int64(a), m, m_local, c.p)
        if len(probabilities) != len(out):
            raise StateActionFault("the transition has the wrong length; give one probability a state", x, a)
        for j in range(len(out)):
            out[j] = probabilities[j]

    return fill_transition
