"""The metrics, curves and arrays of one solved or simulated configuration."""

import json
import time
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mfcg.config.configuration import Configuration
from mfcg.games.check import check_game
from mfcg.games.game import Game
from mfcg.system.estimate import Estimate
from mfcg.system.simulation import simulate
from mfcg.theory.closed_form import closed_form, has_closed_form
from mfcg.theory.exact import Exact
from mfcg.theory.scores import Truth, error_curves, final_metrics, truth_for
from mfcg.tracking.result_file import arrays_of

# Each point costs MLflow a row; result.npz has them all.
_POINTS_IN_THE_UI = 36
_SHOWN_CURVES = ("q_change", "tv_global", "tv_local", "mean_global", "mse_control", "mse_mean_global", "mse_mean_local")

_last_truth: dict[str, tuple[Truth, list[str]]] = {}


@dataclass(frozen=True, eq=False)
class Outcome:
    metrics: dict[str, float]
    arrays: dict[str, Any]
    tags: dict[str, str] = field(default_factory=dict)
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def compute(configuration: Configuration, seed: int) -> Outcome:
    return (_simulate if configuration.simulated else _solve)(configuration, configuration.game(), seed)


def _solve(configuration: Configuration, game: Game, seed: int) -> Outcome:
    truth, notes = _checked_truth(configuration, game)
    started = time.perf_counter()
    result = configuration.solver().solve(game, seed)
    effort = {
        "seconds": time.perf_counter() - started,
        "episodes": result.episodes,
        "simulator_steps": result.simulator_steps,
    }

    arrays = arrays_of(result)
    for kind, reference in vars(truth).items():
        if reference:
            arrays |= {f"{kind}_{part}": getattr(reference, part) for part in ("control", "law", "mean")}
    if truth.best:
        arrays |= {f"curve_{name}": curve for name, curve in error_curves(result, truth.best).items()}
    episodes = result.curves.episode
    shown = np.unique(np.linspace(0, len(episodes) - 1, _POINTS_IN_THE_UI).round().astype(int))
    curves = {
        name: list(zip(episodes[shown].tolist(), arrays[name][shown].tolist(), strict=True))
        for name in (f"curve_{name}" for name in _SHOWN_CURVES)
        if name in arrays
    }
    metrics = final_metrics(game, result, truth) | {name: float(value) for name, value in effort.items()}
    return Outcome(metrics, arrays, {"stop": result.stop}, curves, notes)


def _checked_truth(configuration: Configuration, game: Game) -> tuple[Truth, list[str]]:
    """Seeds and explorers share one game, so the last one's check and truth are kept."""
    key = json.dumps([configuration.values["model"], configuration.values["grid"], configuration.regime])
    if key not in _last_truth:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            check_game(game)
            truth = truth_for(game, configuration.regime)
        _last_truth.clear()
        _last_truth[key] = truth, [str(w.message) for w in caught if issubclass(w.category, UserWarning)]
    return _last_truth[key]


def _simulate(configuration: Configuration, game: Game, seed: int) -> Outcome:
    check_game(game)
    policy: Any = configuration.policy
    metrics: dict[str, float] = {}
    if policy is None and has_closed_form(game):
        policy = closed_form(game, configuration.regime)
        metrics = {"theory_mean": policy.mean, "theory_cost_rate": policy.cost}
    system = configuration.system()
    simulation = simulate(game, policy or Exact(configuration.regime).solve(game), system, seed)

    arrays: dict[str, Any] = {"default_level": system.default_level}
    for name, value in vars(simulation).items():
        if isinstance(value, Estimate):
            arrays |= {name: value.value, f"{name}_se": value.error}
        elif value is not None:
            arrays[name] = value
    metrics |= {name: float(value) for name, value in arrays.items() if np.ndim(value) == 0}
    return Outcome(metrics, arrays)
