"""One resolved configuration: the objects that it stands for, and its identity."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from mfcg.compiling.fingerprint import source_fingerprint
from mfcg.config.schema import INJECTED, TARGET, load_model, load_target
from mfcg.config.values import show
from mfcg.errors import InputError
from mfcg.games.game import Game
from mfcg.games.grid import Grid
from mfcg.learning.explorers import Explorer
from mfcg.rates import Rates
from mfcg.result import Result
from mfcg.system.settings import System
from mfcg.tracking.runs import CHOICES, UNUSED, shell_command

# Raise this with any change to a solver, explorer, schedule or score that changes a run's numbers.
ALGORITHM_REVISION = 1

Values = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Configuration:
    choices: Mapping[str, str]
    """the option of each group that it reads"""
    values: Values
    """section → key → value, for all that decides its numbers"""
    seeds: range
    overrides: Mapping[str, str]
    """what sets it apart from the default configuration"""
    flags: tuple[str, ...]
    """those that say where its config files are"""
    policy: Result | None = None
    """the logged result that a simulation follows"""

    @property
    def simulated(self) -> bool:
        return "system" in self.values

    @property
    def regime(self) -> str:
        return self.values["rates"]["regime"]

    @cached_property
    def code(self) -> str:
        """The model's source, and that of any rule or solver of the user's own."""
        own = [
            _source_of(name, section[TARGET])
            for name, section in self.values.items()
            if name == "model" or not section.get(TARGET, "mfcg.").startswith("mfcg.")
        ]
        return own[0] if len(own) == 1 else _digest(" ".join(own))

    @cached_property
    def identity(self) -> str:
        values = {name: dict(section) for name, section in self.values.items()}
        # The source says which model it is, wherever its file is kept.
        del values["model"][TARGET]
        return _digest(json.dumps([ALGORITHM_REVISION, self.code, values], sort_keys=True))

    def run_identity(self, seed: int) -> str:
        return _digest(f"{self.identity} {seed}")

    @property
    def tags(self) -> dict[str, str]:
        return {group: self.choices.get(group, UNUSED) for group in CHOICES}

    @property
    def name(self) -> str:
        changed = [f"{k.rpartition('.')[2]}={v}" for k, v in self.overrides.items() if k not in CHOICES]
        return "-".join([*(self.choices[group] for group in CHOICES if group in self.choices), *changed])

    @property
    def params(self) -> dict[str, str]:
        return {f"{name}.{key}": show(v) for name, section in self.values.items() for key, v in section.items()}

    @property
    def words(self) -> list[str]:
        """Its flags and overrides, as a command line takes them."""
        return [*self.flags, *(f"{key}={value}" for key, value in self.overrides.items())]

    @property
    def command(self) -> str:
        """It repeats this configuration, once seeds and a store are added."""
        return shell_command("simulate" if self.simulated else "run", *self.words)

    def game(self) -> Game:
        """Its rules are not tried yet, since that needs the compiler."""
        model = load_model(self.values["model"][TARGET])
        return model.unchecked(Grid(**self.values["grid"]), **self._arguments("model"))

    def solver(self) -> Any:
        factory = load_target("solver", self.values["solver"][TARGET])
        parts: dict[str, Any] = {"regime": self.regime, "rates": Rates(**self.values["rates"])}
        for name in ("explorer", "schedule"):
            if name in self.values:
                parts[name] = load_target(name, self.values[name][TARGET])(**self._arguments(name))
                if not (isinstance(parts[name], Explorer) if name == "explorer" else callable(parts[name])):
                    wanted = "an mfcg.Explorer" if name == "explorer" else "a function (k, episodes)"
                    raise InputError(f"{name}.{TARGET}={self.values[name][TARGET]} must return {wanted}.")
        return factory(**self._arguments("solver"), **{key: parts[key] for key in parts_read_by(factory)})

    def system(self) -> System:
        return System(**{key: value for key, value in self.values["system"].items() if key != "run"})

    def _arguments(self, section: str) -> dict[str, Any]:
        return {key: value for key, value in self.values[section].items() if key != TARGET}


def parts_read_by(solver_factory: Any) -> list[str]:
    return [key for key in INJECTED if key in inspect.signature(solver_factory).parameters]


@cache
def _source_of(section: str, target: str) -> str:
    """Taken once, before anything has run, since a simulator's own state may change as it runs."""
    parts = load_model(target).definition() if section == "model" else [load_target(section, target)]
    return source_fingerprint(*parts)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]
