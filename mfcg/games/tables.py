"""A game's costs, transition probabilities and sampled steps, evaluated over many state-action pairs."""

from functools import cached_property
from typing import Any

import numpy as np

from mfcg.arrays import Floats, Integers
from mfcg.compiling.kernels import Kernel, compiled
from mfcg.compiling.random import Random
from mfcg.errors import InputError
from mfcg.games.game import Game

MAX_TRANSITIONS = 100_000_000


def why_no_transitions(game: Game) -> str | None:
    """What keeps the game's transition probabilities from being tabulated, if anything does."""
    size = len(game.states) ** 2 * len(game.actions)
    if game.fill_transition is None:
        return "the model gives no transition probabilities; add them, or use a learner"
    if size > MAX_TRANSITIONS:
        return f"the grid has {size:,} transitions and the limit is {MAX_TRANSITIONS:,}; raise grid.dx or grid.da"
    return None


class Tables:
    """`pairs` (P,) are flat indices x · A + a; m and m_local are features (D,)."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self.shape = (len(game.states), len(game.actions))
        self.all_pairs = np.arange(self.shape[0] * self.shape[1])

    def costs(self, pairs: Integers, m: Floats, m_local: Floats) -> Floats:
        out = np.empty(len(pairs))
        self._costs(pairs, self.shape[1], m, m_local, self.game.constants, out)
        if not np.isfinite(out).all():
            worst = int(np.argmin(np.isfinite(out)))
            raise self.fault(pairs[worst], f"the cost is {out[worst]}; make it finite")
        return out

    def transitions(self, pairs: Integers, m: Floats, m_local: Floats) -> Floats:
        """(P, X)"""
        out = np.empty((len(pairs), self.shape[0]))
        self._transitions(pairs, self.shape[1], m, m_local, self.game.constants, out)
        # Room for sums of rounded decimals, and for nothing that would move a result.
        valid = np.abs(out.sum(axis=1) - 1) <= 1e-8
        if not valid.all() or out.min() < -1e-12:
            worst = int(np.argmin(valid & (out.min(axis=1) >= -1e-12)))
            raise self.fault(
                pairs[worst],
                f"the transition probabilities sum to {out[worst].sum():.9g} and the least is "
                f"{out[worst].min():.9g}; they must sum to 1, with none negative",
            )
        return out

    def landings(self, pairs: Integers, m: Floats, m_local: Floats, draws: int, rng: Random) -> Floats:
        """(P, X): how many of `draws` sampled steps end in each state."""
        game, out = self.game, np.zeros((len(pairs), self.shape[0]))
        step = game.step

        def count_landings(pairs: Any, width: int, m: Any, m_local: Any, c: Any, out: Any, n: int, rng: Any) -> None:
            for i in range(len(pairs)):
                for _ in range(n):
                    out[i, step(pairs[i] // width, pairs[i] % width, m, m_local, c, rng)] += 1

        arguments = (pairs, self.shape[1], m, m_local, game.constants, out, draws, rng)
        compiled(count_landings, *arguments)(*arguments)
        return out

    def fault(self, pair: int, text: str) -> InputError:
        return InputError(f"At {self.game.describe(*divmod(pair, self.shape[1]))}, {text}.")

    @cached_property
    def _costs(self) -> Kernel:
        cost = self.game.cost

        def tabulate_costs(pairs: Any, width: int, m: Any, m_local: Any, c: Any, out: Any) -> None:
            for i in range(len(pairs)):
                out[i] = cost(pairs[i] // width, pairs[i] % width, m, m_local, c)

        return self._compile(tabulate_costs, np.empty(1))

    @cached_property
    def _transitions(self) -> Kernel:
        fill: Any = self.game.fill_transition

        def tabulate_transitions(pairs: Any, width: int, m: Any, m_local: Any, c: Any, out: Any) -> None:
            for i in range(len(pairs)):
                fill(pairs[i] // width, pairs[i] % width, m, m_local, c, out[i])

        return self._compile(tabulate_transitions, np.empty((1, 1)))

    def _compile(self, kernel: Kernel, out: Floats) -> Kernel:
        return compiled(kernel, self.all_pairs, 1, np.empty(1), np.empty(1), self.game.constants, out)
