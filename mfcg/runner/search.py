"""Optuna's search over one configuration's constants.

The study lives in memory and its sampler is seeded. So the same command proposes the same trials again, finds
them finished in the store, and goes on where it stopped: the store is the only record.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mfcg.config.configuration import Configuration
from mfcg.config.overrides import Interval
from mfcg.config.schema import Tuning
from mfcg.errors import InputError
from mfcg.runner.sweep import Swept

_RANDOM_TRIALS = 8


@dataclass(frozen=True, eq=False)
class Trial:
    values: Mapping[str, float]
    configuration: Configuration
    score: float | None
    """the metric's mean over the search's seeds; None if one of them failed"""


def require_optuna() -> Any:
    try:
        import optuna
    except ImportError as error:
        raise InputError("`mfcg tune` needs the optuna extra: pip install optuna") from error
    return optuna


def search(
    space: Mapping[str, Interval],
    start: Configuration,
    build: Callable[[Mapping[str, float]], Configuration],
    run: Callable[[Sequence[Configuration]], Swept],
    settings: Tuning,
) -> Iterator[Sequence[Trial]]:
    """Yields the trials so far after each batch. The first is `start`, if its values lie in the space."""
    optuna = require_optuna()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=_RANDOM_TRIALS))
    own = {key: space[key].position(float(start.params[key])) for key in space if start.params[key] != "null"}
    if all(key in own and space[key].low <= own[key] <= space[key].high for key in space):
        study.enqueue_trial(own)

    trials: list[Trial] = []
    while len(trials) < settings.trials:
        asked = [study.ask() for _ in range(min(settings.batch, settings.trials - len(trials)))]
        points = [_propose(trial, space, start) for trial in asked]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            configurations = [build(point) for point in points]
        groups = run(configurations).groups
        for trial, point, configuration in zip(asked, points, configurations, strict=True):
            group = groups.get(configuration.identity)
            complete = group and len(group.runs) == len(configuration.seeds)
            score = (
                float(group.metric(settings.metric).mean())
                if group and complete and group.has(settings.metric)
                else None
            )
            # A failure counts as the worst score, so the sampler keeps away from it.
            study.tell(trial, float("inf") if score is None else score)
            trials.append(Trial(point, configuration, score))
        yield trials


def _propose(trial: Any, space: Mapping[str, Interval], start: Configuration) -> dict[str, float]:
    point = {}
    for key, interval in space.items():
        value = interval.value(trial.suggest_float(key, interval.low, interval.high, log=interval.log))
        section, _, name = key.partition(".")
        point[key] = round(value) if isinstance(start.values[section][name], int) else value
    return point
