"""The three problems that one game poses, by the laws whose response an agent answers for."""

from mfcg.errors import InputError, suggestion

REGIMES = ("mfcg", "mfg", "mfc")


def answers_for(regime: str) -> tuple[bool, bool]:
    """Whether an agent answers for its effect on (the global law, the local law)."""
    if regime not in REGIMES:
        raise InputError(f"There is no regime {regime!r}. {suggestion(str(regime), REGIMES)}")
    return regime == "mfc", regime != "mfg"
