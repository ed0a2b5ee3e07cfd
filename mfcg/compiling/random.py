"""The random stream that kernels and users' simulators draw from: wyrand, with a ziggurat for normals.

Its whole state is one word, so it costs a few instructions, and a draw is replayed by restoring that word.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfcg.arrays import Floats
from mfcg.compiling.references import rarely_called
from mfcg.errors import require_count

MAX_SEED = 2**32 - 1

_INCREMENT = np.uint64(0x2D358DCCAA6C78A5)
_MIXER = np.uint64(0x8BB84B93962EACC9)

# Marsaglia and Tsang's constants for 256 layers: where the tail begins, and each layer's area.
_TAIL = 3.6541528853610088
_LAYER_AREA = 0.00492867323399


def _layer_widths() -> Floats:
    widths = [_LAYER_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(widths) < 256:
        widths.append(math.sqrt(-2 * math.log(_LAYER_AREA / widths[-1] + math.exp(-(widths[-1] ** 2) / 2))))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.array([math.exp(-(width**2) / 2) for width in _WIDTHS])


def seed_words(seed: int, count: int = 1) -> NDArray[np.uint64]:
    """The starting states of `count` unrelated streams."""
    require_count("seed", seed, 0, MAX_SEED)
    return np.random.SeedSequence(seed).generate_state(count, np.uint64).astype(np.uint64)


def wide_product(left: Any, right: Any) -> tuple[np.uint64, np.uint64]:
    """The high and the low word of a 128-bit product. Compiled code uses the instruction instead."""
    high, low = divmod(int(left) * int(right), 2**64)
    return np.uint64(high), np.uint64(low)


def next_word(rng: "Random") -> np.uint64:
    state = rng.state[0] + _INCREMENT
    rng.state[0] = state
    high, low = wide_product(state, state ^ _MIXER)
    return high ^ low


def uniform(rng: "Random") -> float:
    return float(np.int64(next_word(rng) >> np.uint64(11))) * 2.0**-53


def integer_below(rng: "Random", high: int) -> int:
    return int(uniform(rng) * high)


def standard_normal(rng: "Random") -> float:
    layer, z = _ziggurat_point(rng)
    return z if abs(z) < _WIDTHS[layer + 1] else _normal_from_the_rim(rng, layer, z)


def _ziggurat_point(rng: "Random") -> tuple[np.int64, float]:
    word = next_word(rng)
    layer = np.int64(word & np.uint64(255))
    return layer, (float(np.int64(word >> np.uint64(11))) * 2.0**-52 - 1.0) * _WIDTHS[layer]


@rarely_called
def _normal_from_the_rim(rng: "Random", layer: np.int64, z: float) -> float:
    while abs(z) >= _WIDTHS[layer + 1]:
        if layer == 0:
            while True:
                excess = -math.log(1.0 - uniform(rng)) / _TAIL
                if excess * excess < -2.0 * math.log(1.0 - uniform(rng)):
                    return math.copysign(_TAIL + excess, z)
        if _HEIGHTS[layer] + uniform(rng) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-z * z / 2):
            break
        layer, z = _ziggurat_point(rng)
    return z


def draw_from(law: Any, rng: "Random") -> int:
    """An index with the probabilities in `law`."""
    remaining = uniform(rng)
    last_possible = 0
    for index in range(len(law)):
        if law[index] > 0:
            last_possible = index
            remaining -= law[index]
            if remaining < 0:
                break
    return last_possible


class Random(NamedTuple):
    """`random()`, `normal()` and `integers(high)` compile; NumPy's other draws work uncompiled."""

    state: NDArray[np.uint64]

    def random(self, *args: Any, **kwargs: Any) -> Any:
        return self._draw(uniform, "random", args, kwargs, bool(args or kwargs))

    def normal(self, *args: Any, **kwargs: Any) -> Any:
        return self._draw(standard_normal, "normal", args, kwargs, bool(args or kwargs))

    def integers(self, *args: Any, **kwargs: Any) -> Any:
        return self._draw(integer_below, "integers", args, kwargs, len(args) != 1 or bool(kwargs))

    def _draw(self, simple: Any, name: str, args: Any, kwargs: Any, needs_numpy: bool) -> Any:
        if needs_numpy:
            return self.__getattr__(name)(*args, **kwargs)
        with np.errstate(over="ignore"):
            return simple(self, *args)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.random.Generator, name):
            raise AttributeError(f"rng has no method {name}")
        with np.errstate(over="ignore"):
            return getattr(np.random.default_rng(next_word(self)), name)
