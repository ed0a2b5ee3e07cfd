"""The one interface through which every solver sees a problem.

A game's rules are plain functions that compile. They take a state index x, an action index a, the features
m and m_local (D,) of the global and the local law, and the game's `constants`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mfcg.arrays import Floats
from mfcg.errors import InputError, require_number, suggestion
from mfcg.games.grid import Grid

Rule = Callable[..., Any]
WHOLE_LAW = "law"


@dataclass(frozen=True, eq=False)
class Game:
    """A model with its parameters and grid fixed. Make one by calling a model.

    `states` is (X,), `actions` (A,) and `features` (X, D): the game reads a law μ as μ @ features.
    """

    model: "Model" = field(repr=False)
    parameters: Mapping[str, Any]
    grid: Grid
    discount: float
    states: Floats = field(repr=False)
    actions: Floats = field(repr=False)
    features: Floats = field(repr=False)
    constants: Any = field(repr=False)
    cost: Rule = field(repr=False)
    """(x, a, m, m_local, constants) -> the cost of one step"""
    step: Rule = field(repr=False)
    """(x, a, m, m_local, constants, rng) -> the index of the next state"""
    fill_transition: Rule | None = field(repr=False)
    """(x, a, m, m_local, constants, out): writes the law of the next state into out (X,), if it is known"""

    def describe(self, x: int, a: int) -> str:
        return f"state {self.states[x]:g}, action {self.actions[a]:g}"


class StateActionFault(InputError):
    """Raised inside compiled code, which cannot format text: (what is wrong, state, action)."""

    def __str__(self) -> str:
        fault, state, action = self.args
        return f"At state {state:g}, action {action:g}, {fault}."


class Model(ABC):
    """A family of games. Call it, with a grid and any parameters to change, to get a checked `Game`."""

    def __init__(self, features: Rule | str, parameters: Mapping[str, Any], grid: Grid | None) -> None:
        if not callable(features) and features != WHOLE_LAW:
            raise InputError(f"features={features!r} is not understood; give a function (x, p) or 'law'.")
        if reserved := {"grid", "name", "states"} & set(parameters):
            raise InputError(f"A parameter cannot be called {reserved.pop()}; rename it.")
        self.features = features
        self.parameters = dict(parameters)
        self.grid = grid or Grid()

    def __call__(self, grid: Grid | None = None, **parameters: Any) -> Game:
        from mfcg.games.check import check_game

        game = self.unchecked(grid, **parameters)
        check_game(game)
        return game

    def unchecked(self, grid: Grid | None = None, **parameters: Any) -> Game:
        """The game without the trial of its rules, which needs the compiler."""
        for key in parameters.keys() - self.parameters.keys():
            raise InputError(f"The model has no parameter {key}. {suggestion(key, self.parameters)}")
        values = {**self.parameters, **parameters}
        for key, value in values.items():
            for number in np.ravel(np.array(value, dtype=object)):
                if not isinstance(number, bool | np.bool_):
                    require_number(f"model.{key}", number)
        return self._build(grid or self.grid, values)

    @abstractmethod
    def definition(self) -> tuple[Any, ...]:
        """All that the author gave, other than parameters and grid."""

    @abstractmethod
    def _build(self, grid: Grid, parameters: dict[str, Any]) -> Game: ...

    def _record(self, states: Floats, parameters: Mapping[str, Any]) -> Any:
        """The `p` that users' functions read. Its values are data, so a sweep over them compiles once."""
        values = {key: np.asarray(value) for key, value in parameters.items()}
        if self.features == WHOLE_LAW:
            values["states"] = states
        fields = [(key, np.float64, value.shape) for key, value in values.items()]
        return np.rec.array([tuple(values.values())], dtype=fields)[0]

    def tabulate_features(self, states: Any, p: Any) -> Floats:
        if isinstance(self.features, str):
            return np.eye(len(states))
        rows: list[Floats] = []
        for x in states:
            try:
                row = np.array(self.features(x, p), dtype=float).ravel()
            except Exception as error:
                raise InputError(f"At state {x:g}, features raised {error!r}; correct it.") from error
            if not row.size or not np.isfinite(row).all() or (rows and row.shape != rows[0].shape):
                raise InputError(f"At state {x:g}, features gave {row}; give as many finite numbers each time.")
            rows.append(row)
        return np.array(rows)
