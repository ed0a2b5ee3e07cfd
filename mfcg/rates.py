"""The exponents of the three learning rates, whose order picks the regime."""

import warnings
from dataclasses import dataclass

from mfcg.errors import require_number
from mfcg.games.regime import answers_for

_PAPER = {"mfcg": (0.75, 0.55, 0.15), "mfg": (0.75, 0.55, 0.75), "mfc": (0.15, 0.55, 0.15)}


@dataclass(frozen=True, init=False)
class Rates:
    """A law moves at the rate (1 + episode)^−ω and Q at (1 + visits)^−ω. The defaults are the paper's."""

    regime: str
    omega_global: float
    omega_q: float
    omega_local: float

    def __init__(
        self,
        regime: str = "mfcg",
        omega_global: float | None = None,
        omega_q: float | None = None,
        omega_local: float | None = None,
    ) -> None:
        answers_for(regime)
        object.__setattr__(self, "regime", regime)
        given = {"omega_global": omega_global, "omega_q": omega_q, "omega_local": omega_local}
        for (key, value), default in zip(given.items(), _PAPER[regime], strict=True):
            value = default if value is None else value
            require_number(f"rates.{key}", value, 0, 10)
            object.__setattr__(self, key, float(value))

    def warn_if_unordered(self) -> None:
        for key, faster in zip(("omega_global", "omega_local"), answers_for(self.regime), strict=True):
            omega = getattr(self, key)
            if omega == self.omega_q or (omega < self.omega_q) != faster:
                warnings.warn(
                    f"rates.{key}={omega:g} is outside the paper's ordering: for the {self.regime.upper()} "
                    f"it should be {'below' if faster else 'above'} rates.omega_q={self.omega_q:g}.",
                    stacklevel=4,
                )
        if not 0.5 < self.omega_q < 1:
            warnings.warn(f"rates.omega_q={self.omega_q:g} is outside the paper's range, 0.5 to 1.", stacklevel=4)
