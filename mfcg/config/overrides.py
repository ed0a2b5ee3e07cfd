"""The command line's KEY=VALUE words, in Hydra's grammar."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mfcg.errors import InputError, suggestion

# Taken as typed: a folder or a name may hold any character.
TEXT_KEYS = ("tracking.root", "tracking.uri", "tracking.experiment", "system.run")
MAX_CONFIGURATIONS = 10_000


@dataclass(frozen=True)
class Interval:
    """A range to search, from interval(low, high) or tag(log, interval(low, high))."""

    low: float
    high: float
    log: bool
    from_one: bool = False
    """whether the range is that of 1 − the value"""

    def position(self, value: float) -> float:
        return round(1 - value, 15) if self.from_one else value

    def value(self, position: float) -> float:
        """Three digits, so that it can be read and pasted."""
        digits = 3 + max(0, math.floor(math.log10(max(abs(self.low), abs(self.high)) / (self.high - self.low))))
        return self.position(min(max(float(f"{position:.{digits}g}"), self.low), self.high))


def split_word(word: str) -> tuple[str, str]:
    key, equals, text = word.partition("=")
    if not equals or not key or key.startswith("~"):
        raise InputError(f"{word} is not an override; write KEY=VALUE, with no spaces around the =.")
    return key.lstrip("+").strip(), text


def parse_values(key: str, text: str, options: Sequence[str] = ()) -> list[Any]:
    """One value, or several for a sweep. `options` are those of the group that `key` names, if it does."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.core.override_parser.types import Glob, Transformer
    from hydra.errors import HydraException

    if key in TEXT_KEYS:
        quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        return [text[1:-1]] if quoted else text.split(",") if key == "system.run" else [text]
    if text in options:
        return [text]
    names = [name.strip() for name in text.split(",")]
    if options and (set(names) <= set(options) or not set(text) & set("(['\"")):
        return names
    try:
        override = OverridesParser.create().parse_override(f"key={text.replace('−', '-')}")
    except HydraException as error:
        raise InputError(f"{key}={text} cannot be read; give a value, a comma list, or text in quotes.") from error
    value: Any = override.value() if not override.is_sweep_override() else override._value
    if isinstance(value, Glob):
        return value.filter(list(options)) or [text]
    if override.is_interval_sweep():
        return [Interval(float(value.start), float(value.end), "log" in value.tags)]
    if not override.is_sweep_override():
        return [value]
    if override.is_range_sweep() and not (
        value.step and 0 < (value.stop - value.start) / value.step <= MAX_CONFIGURATIONS
    ):
        raise InputError(f"{key}={text} is empty or too long; give from 1 to {MAX_CONFIGURATIONS:,} values.")
    return list(override.sweep_iterator(Transformer.encode))


def nearest_option(group: str, given: Any, options: Sequence[str]) -> str:
    """The option's own spelling. A dotted name that is no option is a Python object's."""
    name = str(given).removesuffix(".yaml")
    matches = [option for option in options if option == name] or [o for o in options if o.lower() == name.lower()]
    if matches:
        return matches[0]
    importable = "." in name and all(part.isidentifier() for part in name.split("."))
    if importable and group in ("model", "explorer", "schedule", "solver"):
        return name
    raise InputError(f"There is no {group}={given}. {suggestion(name, options)}")


def require_modest(sweep: Mapping[str, Sequence[Any]]) -> None:
    count = math.prod(map(len, sweep.values()))
    if count > MAX_CONFIGURATIONS:
        raise InputError(f"The sweep has {count:,} configurations; the limit is {MAX_CONFIGURATIONS:,}. Split it.")
