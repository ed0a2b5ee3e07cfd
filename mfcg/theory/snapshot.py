"""One point of a deterministic solver's curves."""

from typing import NamedTuple

import numpy as np

from mfcg.arrays import Floats
from mfcg.games.game import Game


class Iterate(NamedTuple):
    q: Floats
    mu: Floats
    mu_local: Floats

    @classmethod
    def first(cls, shape: tuple[int, int]) -> "Iterate":
        uniform = np.full(shape[0], 1 / shape[0])
        return cls(np.zeros(shape), uniform, uniform)


def snapshot(game: Game, before: Iterate, now: Iterate, control: Floats) -> Floats:
    """A row for `curves_from`."""
    changes = [np.abs(new - old).sum() for old, new in zip(before, now, strict=True)]
    return np.concatenate([changes, [now.mu @ game.states, now.mu_local @ game.states], control])
