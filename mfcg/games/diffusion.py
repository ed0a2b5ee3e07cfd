"""Puts a diffusion on a grid: an Euler step, rounded to the nearest state and clipped to the grid."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from mfcg.arrays import Floats, Index
from mfcg.compiling.random import Random, standard_normal
from mfcg.errors import require_number
from mfcg.games.game import Game, Model, Rule, StateActionFault
from mfcg.games.grid import Grid


class _Constants(NamedTuple):
    p: Any
    states: Floats
    actions: Floats
    dt: float
    cells_per_drift: float
    cells_per_volatility: float


def mean_feature(x: float, p: Any) -> float:
    return x


class DiffusionModel(Model):
    """dX = drift dt + volatility dW, with a running cost discounted at the rate beta.

    `drift`, `volatility` and `cost` are functions (x, a, m, m_local, p) -> float, where m and m_local (D,)
    are the expectations of `features` under the global and the local law, and p.name is a parameter.
    `features` is a function (x, p) -> D numbers, by default x alone, or "law" for the whole law over p.states.
    """

    def __init__(
        self,
        drift: Rule,
        volatility: Rule,
        cost: Rule,
        *,
        beta: float = 1.0,
        features: Rule | str = mean_feature,
        parameters: Mapping[str, Any] | None = None,
        grid: Grid | None = None,
    ) -> None:
        super().__init__(features, {"beta": beta, **(parameters or {})}, grid)
        self.drift, self.volatility, self.cost = drift, volatility, cost

    def definition(self) -> tuple[Any, ...]:
        return self.drift, self.volatility, self.cost, self.features

    def _build(self, grid: Grid, parameters: dict[str, Any]) -> Game:
        # Below this the discount rounds to 1, and no value is finite.
        require_number("model.beta", parameters["beta"], above=0)
        require_number("model.beta", parameters["beta"], low=1e-12 / grid.dt)
        states, actions = grid.states, grid.actions
        p = self._record(states, parameters)
        constants = _Constants(p, states, actions, float(grid.dt), grid.dt / grid.dx, math.sqrt(grid.dt) / grid.dx)
        return Game(
            self,
            parameters,
            grid,
            math.exp(-parameters["beta"] * grid.dt),
            states,
            actions,
            self.tabulate_features(states, p),
            constants,
            *_rules(self.drift, self.volatility, self.cost),
        )


def _rules(drift: Rule, volatility: Rule, running_cost: Rule) -> tuple[Rule, Rule, Rule]:
    def cost(x: int, a: int, m: Floats, m_local: Floats, c: _Constants) -> float:
        return running_cost(c.states[x], c.actions[a], m, m_local, c.p) * c.dt

    def euler_step(x: int, a: int, m: Floats, m_local: Floats, c: _Constants) -> tuple[float, float]:
        """The mean and deviation of the next position, on an axis where state j is the cell [j, j + 1)."""
        state, action = c.states[x], c.actions[a]
        centre = x + 0.5 + drift(state, action, m, m_local, c.p) * c.cells_per_drift
        spread = volatility(state, action, m, m_local, c.p) * c.cells_per_volatility
        if not (spread >= 0 and abs(centre) + spread < math.inf):
            raise StateActionFault(
                "the drift or volatility is not finite, or the volatility is negative; correct it",
                state,
                action,
            )
        return centre, spread

    def step(x: int, a: int, m: Floats, m_local: Floats, c: _Constants, rng: Random) -> int:
        centre, spread = euler_step(x, a, m, m_local, c)
        return Index(min(max(centre + spread * standard_normal(rng), 0.0), len(c.states) - 1.0))

    def fill_transition(x: int, a: int, m: Floats, m_local: Floats, c: _Constants, out: Floats) -> None:
        centre, spread = euler_step(x, a, m, m_local, c)
        below = 0.0
        for j in range(len(out) - 1):
            up_to = _normal_mass_below(j + 1 - centre, spread)
            out[j] = up_to - below
            below = up_to
        out[len(out) - 1] = 1.0 - below

    return cost, step, fill_transition


def _normal_mass_below(point: float, deviation: float) -> float:
    # Nine deviations out, the tail is smaller than a double's rounding of 1.
    if abs(point) >= 9 * deviation:
        return 1.0 if point > 0 else 0.0
    return 0.5 * math.erfc(-point / (deviation * math.sqrt(2.0)))
