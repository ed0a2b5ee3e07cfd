"""What is measured on the finite system."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mfcg.arrays import Floats
from mfcg.compiling.random import seed_words
from mfcg.games.game import Game
from mfcg.system.deviation import best_deviation
from mfcg.system.estimate import Estimate, Tally
from mfcg.system.paths import Path, Sampler
from mfcg.system.policy import Feedback, feedback_for
from mfcg.system.settings import System

_BINS = 60


@dataclass(frozen=True, eq=False)
class Simulation:
    """A bank's or the system's reserve is the mean of its branches'. Laws and moments are at the horizon."""

    cost: Estimate
    """a bank's discounted cost up to the horizon"""
    cost_rate: Estimate
    """the constant cost per unit of time that would come to the same"""
    mean: Estimate
    branch_variance: Estimate
    bank_variance: Estimate
    system_variance: Estimate
    branch_default: Estimate
    """the probability of falling below the default level by the horizon"""
    bank_default: Estimate
    system_default: Estimate
    distance_global: Estimate
    """Wasserstein-1, from the law of all branches to the mean-field law"""
    distance_local: Estimate
    """the same for one bank's branches"""
    gain: Estimate | None
    """what one bank saves by adding shift + tilt · (x − the mean-field mean) to its control"""
    shift: float | None
    tilt: float | None
    defaulted_banks: Estimate = field(repr=False)
    """(M + 1,): the probability that 0, 1, … M banks default"""
    bin_edges: Floats = field(repr=False)
    """(B + 1,): the end bins also hold what lies beyond them"""
    limit_law: Floats = field(repr=False)
    """(B,)"""
    branch_law: Estimate = field(repr=False)
    bank_law: Estimate = field(repr=False)
    system_law: Estimate = field(repr=False)
    times: Floats = field(repr=False)
    """(T,)"""
    branch_paths: Floats = field(repr=False)
    """(T, up to 10): branches of the first bank, on one path"""
    bank_paths: Floats = field(repr=False)
    """(T, up to 10)"""
    system_path: Floats = field(repr=False)
    """(T,)"""


def simulate(game: Game, policy: Any, system: System | None = None, seed: int = 0) -> Simulation:
    """`policy` is a closed form, a solver's result, or whatever `exploitability` takes."""
    system = system or System()
    system.check(game)
    feedback = feedback_for(game, policy)
    sampler = Sampler(game, feedback, system)
    words, fitting = seed_words(seed, system.paths).reshape(-1, 2).T
    reach = max(np.abs(feedback.quantiles(np.array([1e-4, 1 - 1e-4])) - feedback.centre).max(), game.grid.dx)
    edges = feedback.centre + np.linspace(-reach, reach, _BINS + 1)

    # A path and its mirror image make one independent sample.
    tallies: dict[str, Tally] = defaultdict(Tally)
    for word in words:
        one, other = (_measure(sampler.path(word, sign), feedback, system, edges) for sign in (1.0, -1.0))
        for name in one:
            tallies[name].add((one[name] + other[name]) / 2)
    found: dict[str, Any] = {name: tally.estimate() for name, tally in tallies.items()}
    offset = found["mean"].value - feedback.centre
    for name in ("branch_variance", "bank_variance", "system_variance"):
        # The two errors are added, which covers any correlation between them.
        error = found[name].error + 2 * abs(offset) * found["mean"].error
        found[name] = Estimate(max(0.0, found[name].value - offset**2), error)

    beta = game.parameters["beta"]
    annuity = -math.expm1(-beta * system.horizon) / beta
    gain, shift, tilt = best_deviation(game, sampler, fitting, words) if system.deviations else (None,) * 3
    shown = sampler.path(words[0], 1.0)
    return Simulation(
        **found,
        cost_rate=Estimate(found["cost"].value / annuity, found["cost"].error / annuity),
        gain=gain,
        shift=shift,
        tilt=tilt,
        bin_edges=edges,
        limit_law=np.diff(np.interp(edges, feedback.law_points, feedback.law_mass_below)),
        times=shown.shown_steps * system.dt,
        branch_paths=shown.shown_branches,
        bank_paths=shown.shown_banks,
        system_path=shown.shown_system,
    )


def _measure(path: Path, feedback: Feedback, system: System, edges: Floats) -> dict[str, Any]:
    reserves, centre = path.reserves, feedback.centre
    found = {
        "cost": path.costs.mean(),
        "mean": reserves.mean(),
        "distance_global": feedback.distance(reserves.ravel()),
        "distance_local": feedback.distance(reserves[0]),
        "defaulted_banks": 1.0 * (np.arange(system.banks + 1) == (path.bank_lows < system.default_level).sum()),
    }
    for level, values, lows in (
        ("branch", reserves.ravel(), path.branch_lows),
        ("bank", reserves.mean(axis=1), path.bank_lows),
        ("system", reserves.mean().reshape(1), path.system_low),
    ):
        found[f"{level}_variance"] = ((values - centre) ** 2).mean()
        found[f"{level}_default"] = (lows < system.default_level).mean()
        found[f"{level}_law"] = np.bincount(np.searchsorted(edges[1:-1], values), minlength=_BINS) / len(values)
    return found
