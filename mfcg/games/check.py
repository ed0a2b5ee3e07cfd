"""Tries a game's rules before any solver relies on them."""

import traceback

import numpy as np

from mfcg.arrays import Floats, Integers
from mfcg.compiling.random import Random, seed_words
from mfcg.errors import MfcgError
from mfcg.games.finite import FiniteModel
from mfcg.games.game import Game
from mfcg.games.tables import Tables, why_no_transitions

_INTERPRETED_PAIRS = 64
_SAMPLED_STEPS = 100_000
_FALSE_ALARM = 1e-9


def check_game(game: Game) -> None:
    """Raise an InputError that names the first state and action at which the rules make no sense."""
    tables = Tables(game)
    uniform = game.features.mean(axis=0)
    low, high = (0.1 * uniform + 0.9 * game.features[end] for end in (0, -1))
    for m, m_local in ((uniform, uniform), (low, high), (high, low)):
        _try_in_python(tables, m, m_local)
        tables.costs(tables.all_pairs, m, m_local)
        if why_no_transitions(game) is None:
            for pairs in np.array_split(tables.all_pairs, 1 + len(tables.all_pairs) // 10_000):
                tables.transitions(pairs, m, m_local)
        if isinstance(game.model, FiniteModel) and game.model.step is not None:
            _try_sampler(tables, m, m_local)


def _spread_pairs(tables: Tables, count: int) -> Integers:
    return np.unique(np.linspace(0, len(tables.all_pairs) - 1, count).astype(np.int64))


def _try_in_python(tables: Tables, m: Floats, m_local: Floats) -> None:
    """The interpreter catches what machine code would get wrong in silence, such as an index out of range."""
    game = tables.game
    for pair in _spread_pairs(tables, _INTERPRETED_PAIRS):
        seen = (m.copy(), m_local.copy())
        for features in seen:
            features.flags.writeable = False
        arguments = (*divmod(int(pair), tables.shape[1]), *seen, game.constants)
        try:
            with np.errstate(all="ignore"):
                float(game.cost(*arguments))
                if game.fill_transition is not None:
                    game.fill_transition(*arguments, np.empty(tables.shape[0]))
                game.step(*arguments, Random(seed_words(int(pair))))
        except MfcgError:
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = next((f for f in reversed(frames) if "site-packages" not in f.filename), frames[-1])
            raise tables.fault(
                pair, f"the model raised {error!r} ({place.filename}, line {place.lineno}); correct it"
            ) from error


def _try_sampler(tables: Tables, m: Floats, m_local: Floats) -> None:
    pairs = _spread_pairs(tables, 10_000)
    few = _spread_pairs(tables, _INTERPRETED_PAIRS)
    first, second = (tables.landings(few, m, m_local, 20, Random(seed_words(0))) for _ in range(2))
    if (first != second).any():
        raise tables.fault(
            few[np.argmax((first != second).any(axis=1))],
            "the step differs when its draws are repeated; take all randomness from its rng argument",
        )
    draws = max(200, _SAMPLED_STEPS // len(pairs))
    counts = tables.landings(pairs, m, m_local, draws, Random(seed_words(1)))
    if tables.game.fill_transition is not None:
        _compare(tables, pairs, counts, draws, tables.transitions(pairs, m, m_local).clip(0, 1))


def _compare(tables: Tables, pairs: Integers, counts: Floats, draws: int, probabilities: Floats) -> None:
    from scipy.special import rel_entr

    # By Chernoff's bound, a faithful sampler is refused with a probability below _FALSE_ALARM.
    shares = counts / draws
    surprise = draws * (rel_entr(shares, probabilities) + rel_entr(1 - shares, 1 - probabilities))
    row, following = np.unravel_index(np.argmax(surprise), surprise.shape)
    if surprise[row, following] > np.log(2 * surprise.size / _FALSE_ALARM):
        raise tables.fault(
            pairs[row],
            f"the step went to state {following} in {shares[row, following]:.1%} of {draws:,} draws, "
            f"where the transition gives {probabilities[row, following]:.1%}; make the two agree",
        )
