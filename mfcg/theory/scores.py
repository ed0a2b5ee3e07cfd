"""How far a result is from the truth: the closed form if there is one, or else the exact grid solution."""

import warnings
from dataclasses import dataclass

import numpy as np

from mfcg.arrays import Floats
from mfcg.errors import InputError
from mfcg.games.diffusion import DiffusionModel
from mfcg.games.game import Game
from mfcg.games.tables import why_no_transitions
from mfcg.result import Result
from mfcg.theory.closed_form import ClosedForm, closed_form, has_closed_form
from mfcg.theory.evaluation import NoStationaryLaw
from mfcg.theory.exact import Exact
from mfcg.theory.exploitability import exploitability

# Past this, solving exactly would take far longer than the run that it scores.
_MAX_REFERENCE_TRANSITIONS = 10_000_000
_REFERENCE_ITERATIONS = 1_000
_EDGE_MASS = 0.01


@dataclass(frozen=True, eq=False)
class Reference:
    control: Floats
    law: Floats
    weights: Floats
    mean: float

    def control_error(self, control: Floats) -> Floats:
        """The paper's MSE, of one control (X,) or of many (C, X)."""
        return (control - self.control) ** 2 @ self.weights


@dataclass(frozen=True, eq=False)
class Truth:
    theory: Reference | None
    printed: Reference | None
    exact: Reference | None

    @property
    def best(self) -> Reference | None:
        return self.theory or self.exact


def score(game: Game, result: Result) -> dict[str, float]:
    """The final metrics of a run, as far as the game allows them. docs/results.md defines each."""
    return final_metrics(game, result, truth_for(game, result.regime))


def truth_for(game: Game, regime: str) -> Truth:
    theory = printed = None
    if has_closed_form(game):
        try:
            theory = _from_closed_form(game, closed_form(game, regime))
        except InputError as error:
            warnings.warn(f"{error} What is found here is held in place by the grid's edges.", stacklevel=2)
        if theory and game.parameters["kappa"] > 0:
            try:
                printed = _from_closed_form(game, closed_form(game, regime, printed=True))
            except InputError:
                printed = None
    return Truth(theory, printed, _exact_reference(game, regime))


def final_metrics(game: Game, result: Result, truth: Truth) -> dict[str, float]:
    metrics = {
        "mean_global": result.mean_global,
        "mean_local": result.mean_local,
        "tv_global_local": np.abs(result.mu_global - result.mu_local).sum(),
    }
    if truth.best:
        metrics["mse_control"] = truth.best.control_error(result.control)
        metrics["mse_mean_global"] = (result.mean_global - truth.best.mean) ** 2
        metrics["mse_mean_local"] = (result.mean_local - truth.best.mean) ** 2
    if truth.theory:
        metrics["theory_mean"] = truth.theory.mean
    if truth.exact:
        metrics["exact_mean"] = truth.exact.mean
        metrics["mse_control_exact"] = truth.exact.control_error(result.control)
        metrics["tv_exact"] = np.abs(result.mu_global - truth.exact.law).sum()
    else:
        _warn_of_edges(game, result)
    if result.gap is not None:
        metrics["gap"] = result.gap
    if why_no_transitions(game) is None:
        try:
            metrics["exploitability"] = exploitability(game, result.policy, result.regime)
        except NoStationaryLaw as error:
            warnings.warn(f"There is no exploitability. {error}", stacklevel=2)
    return {name: float(value) for name, value in metrics.items()}


def error_curves(result: Result, reference: Reference) -> dict[str, Floats]:
    curves = result.curves
    return {
        "mse_control": reference.control_error(curves.control),
        "mse_mean_global": (curves.mean_global - reference.mean) ** 2,
        "mse_mean_local": (curves.mean_local - reference.mean) ** 2,
    }


def _from_closed_form(game: Game, form: ClosedForm) -> Reference:
    return Reference(form.control(game.states), form.law(game.states), form.weights(game.states), form.mean)


def _exact_reference(game: Game, regime: str) -> Reference | None:
    if game.fill_transition is None:
        return None
    if len(game.states) ** 2 * len(game.actions) > _MAX_REFERENCE_TRANSITIONS:
        warnings.warn("The grid is too large to score against its exact solution; see solver=exact.", stacklevel=3)
        return None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The exact solver has not converged")
        exact = Exact(regime, _REFERENCE_ITERATIONS).solve(game)
    if exact.stop != "converged":
        warnings.warn(
            f"No exact solution to score against was found in {_REFERENCE_ITERATIONS:,} iterations (gap "
            f"{exact.gap:.1e}); see solver=exact.",
            stacklevel=3,
        )
        return None
    _warn_of_edges(game, exact)
    return Reference(exact.control, exact.mu_global, exact.mu_global, exact.mean_global)


def _warn_of_edges(game: Game, result: Result) -> None:
    if not isinstance(game.model, DiffusionModel):
        return
    for letter, noun, law in (("x", "law", result.mu_global), ("a", "actions", result.mu_global @ result.policy)):
        for end, mass, remedy in (("min", law[0], "Lower"), ("max", law[-1], "Raise")):
            key = f"{letter}_{end}"
            if mass > _EDGE_MASS:
                warnings.warn(
                    f"The grid's edge at grid.{key}={getattr(game.grid, key):g} holds {mass:.0%} of the "
                    f"{result.regime.upper()}'s {noun}, which distorts the answer. {remedy} grid.{key}.",
                    stacklevel=4,
                )
