"""What one bank gains by adding shift + tilt · (x − the mean-field mean) to its control.

Its cost is fitted by a quadratic in (shift, tilt). The fit's best point is then scored on paths that the fit
never saw, so the gain is an unbiased estimate for that deviation, and a lower bound for the best one.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mfcg.arrays import Floats
from mfcg.games.game import Game
from mfcg.system.estimate import Estimate, Tally
from mfcg.system.paths import Sampler

# In units of a probe: a hundredth of the range of actions, or that across a fifth of the range of states.
_PROBES = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1)])
_CANDIDATES = np.linspace(-50, 50, 1001) ** 3 / 50**2


class Deviation(NamedTuple):
    gain: Estimate
    shift: float
    tilt: float


def best_deviation(game: Game, sampler: Sampler, fitting: Iterable[Any], scoring: Iterable[Any]) -> Deviation:
    probe = np.ptp(game.actions) / 100 * np.array([1, 5 / np.ptp(game.states)])

    def cost(word: Any, point: Floats) -> float:
        return sum(sampler.path(word, sign, *(point * probe)).costs[0] for sign in (1.0, -1.0)) / 2

    costs = np.mean([[cost(word, point) for point in _PROBES] for word in fitting], axis=0)
    fit = np.linalg.solve(np.array(_monomials(*_PROBES.T)).T, costs - costs[0])
    shifts, tilts = np.meshgrid(_CANDIDATES, _CANDIDATES[np.abs(_CANDIDATES) <= 10], indexing="ij")
    predicted = np.tensordot(fit, _monomials(shifts, tilts), axes=1)
    best = np.array([shifts.flat[predicted.argmin()], tilts.flat[predicted.argmin()]])

    gains = Tally()
    for word in scoring:
        gains.add(cost(word, _PROBES[0]) - cost(word, best))
    return Deviation(gains.estimate(), *(best * probe).tolist())


def _monomials(shift: Floats, tilt: Floats) -> list[Floats]:
    return [np.ones_like(shift), shift, tilt, shift**2, shift * tilt, tilt**2]
