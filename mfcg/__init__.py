"""Reinforcement learning and exact solutions for mean field control games. See docs/api.md."""

import sys

from mfcg.errors import InputError, MfcgError
from mfcg.games.diffusion import DiffusionModel
from mfcg.games.finite import FiniteModel
from mfcg.games.game import Game
from mfcg.games.grid import Grid
from mfcg.games.linear_quadratic import bank, lq
from mfcg.games.two_state import two_state
from mfcg.learning import explorers, schedules
from mfcg.learning.explorers import Explorer
from mfcg.learning.priced import Priced
from mfcg.learning.u3 import U3
from mfcg.rates import Rates
from mfcg.result import Result
from mfcg.system.settings import System
from mfcg.system.simulation import simulate
from mfcg.theory.closed_form import closed_form
from mfcg.theory.exact import Exact
from mfcg.theory.exploitability import exploitability
from mfcg.theory.finite_horizon import finite_horizon
from mfcg.theory.ideal import Ideal
from mfcg.theory.scores import score
from mfcg.tracking.result_file import load_result

__version__ = "0.1.0"

# So that `from mfcg.explorers import boltz` works, and a config's `_target_` too.
sys.modules.update({"mfcg.explorers": explorers, "mfcg.schedules": schedules})

__all__ = [
    "U3",
    "DiffusionModel",
    "Exact",
    "Explorer",
    "FiniteModel",
    "Game",
    "Grid",
    "Ideal",
    "InputError",
    "MfcgError",
    "Priced",
    "Rates",
    "Result",
    "System",
    "bank",
    "closed_form",
    "exploitability",
    "explorers",
    "finite_horizon",
    "load_result",
    "lq",
    "schedules",
    "score",
    "simulate",
    "two_state",
]
