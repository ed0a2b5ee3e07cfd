"""How exploration fades. A schedule maps (episode k, episodes K) to a factor on the explorer's constant."""

from collections.abc import Callable

from mfcg.errors import require_number

__all__ = ["con", "exp", "lin"]

Schedule = Callable[[int, int], float]


def con() -> Schedule:
    """1"""
    return lambda k, episodes: 1.0


def lin() -> Schedule:
    """(K − k) / K"""
    return lambda k, episodes: (episodes - k) / episodes


def exp(decay: float = 0.9999) -> Schedule:
    """decay^k"""
    require_number("schedule.decay", decay, high=1, above=0)
    return lambda k, episodes: decay**k
