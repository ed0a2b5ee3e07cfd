"""Hydra's composition of the config groups, and the typed values that come of it."""

import copy
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import compose, initialize
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mfcg.config import files
from mfcg.config.overrides import TEXT_KEYS
from mfcg.config.schema import TARGET, TARGETED, Field, fields_by_section
from mfcg.config.values import typed
from mfcg.errors import InputError, suggestion

LAUNCHER = "hydra/launcher"
_LAUNCHERS = ("joblib", "basic", "submitit_slurm", "submitit_local")
_WITHOUT_LOGGING = ["hydra/job_logging=none", "hydra/hydra_logging=none"]


@dataclass(frozen=True)
class Composed:
    tree: dict[str, Any]
    choices: dict[str, str]
    sweep: dict[str, str]
    """hydra.sweeper.params"""
    launcher: dict[str, Any]


class Composer:
    def __init__(self, folders: Sequence[str] = (), primary: str = "config") -> None:
        for folder in folders:
            if not Path(folder).is_dir():
                raise InputError(f"--config-dir {folder} is not a folder; check the path.")
        places = [Path("conf").resolve(), *(Path(folder).resolve() for folder in folders)]
        self._files = files.find_files(places)
        self._primary = primary.removesuffix(".yaml")
        if self._primary not in self._files[""]:
            raise InputError(f"There is no --config-name {primary}. {suggestion(primary, self._files[''])}")
        # Users' Python lives in the working folder, or in or beside a config folder.
        sys.path.insert(0, str(Path.cwd()))
        sys.path += [str(path) for place in places for path in (place, place.parent)] + [str(files.STUDIES)]
        self._trees: dict[tuple[str, str], files.ConfigFile] = {}
        for group, found in self._files.items():
            for option, path in found.items():
                self._offer(group, option, files.read_file(path))
        self._composed: dict[tuple[str, ...], Composed] = {}

    def options(self, group: str) -> list[str]:
        return [*(_LAUNCHERS if group == LAUNCHER else ()), *self._files[group]]

    def compose(self, choices: Mapping[str, str], hydra_words: Sequence[str] = ()) -> Composed:
        # Composing is slow, and naming a default changes nothing unless a study has chosen otherwise.
        if choices and "experiment" not in choices:
            defaults = self.compose({}).choices
            if "experiment" not in defaults:
                choices = {group: option for group, option in choices.items() if option != defaults.get(group)}
        words = (*(f"{group}={_quoted(option)}" for group, option in sorted(choices.items())), *hydra_words)
        if words not in self._composed:
            for group, option in choices.items():
                if group in TARGETED and (group, option) not in self._trees:
                    self._offer(group, option, files.ConfigFile({TARGET: option}))
            try:
                self._composed[words] = self._ask_hydra(words)
            except (HydraException, OmegaConfBaseException, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                if str(choices.get(LAUNCHER)).startswith("submitit") and "Could not find" in str(error):
                    raise InputError("Slurm needs the submitit extra: pip install hydra-submitit-launcher") from error
                cause = " ".join(str(error).strip().split("\n\n")[0].splitlines()[:2])
                raise InputError(f"Hydra cannot compose the configuration: {cause}") from error
        return self._composed[words]

    def _offer(self, group: str, option: str, file: files.ConfigFile) -> None:
        self._trees[group, option] = file
        ConfigStore.instance().store(option, file.tree, group or None, file.package)

    def _ask_hydra(self, words: Sequence[str]) -> Composed:
        with initialize(version_base="1.3", config_path=None):
            config = compose(self._primary, [*words, *_WITHOUT_LOGGING], return_hydra_config=True)
        tree: Any = OmegaConf.to_container(config)
        if files.UNREADABLE in tree:
            raise InputError(tree[files.UNREADABLE])
        hydra = tree.pop("hydra")
        choices = {group: option for group, option in hydra["runtime"]["choices"].items() if option}
        sweep = {key: str(text) for key, text in (hydra["sweeper"].get("params") or {}).items()}
        return Composed(tree, choices, sweep, hydra["launcher"])

    def resolve(self, composed: Composed, changes: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        """section → key → typed value. A change to a key that this composition lacks is left out."""
        tree = composed.tree
        for name, section in tree.items():
            if not isinstance(section, dict):
                raise self._unknown(
                    composed, name, [], "Put it in a section, or begin the file with `# @package _global_`."
                )
        targets = {name: changes.get(f"{name}.{TARGET}") or tree.get(name, {}).get(TARGET) for name in TARGETED}
        for name, target in targets.items():
            if not isinstance(target, str):
                place = self._files[name].get(composed.choices.get(name, ""), "The configuration")
                raise InputError(f"{place} names no {name}; add a line such as `{TARGET}: my_file.my_{name}`.")
        schema = fields_by_section(targets)
        self._refuse_unknown_keys(composed, schema)

        merged = {
            name: {
                key: changes.get(f"{name}.{key}", tree.get(name, {}).get(key, f.default)) for key, f in fields.items()
            }
            for name, fields in schema.items()
        }
        return {
            name: {
                key: typed(f"{name}.{key}", value, schema[name][key].kind, schema[name][key].optional)
                for key, value in section.items()
            }
            for name, section in _interpolate(merged, changes).items()
        }

    def _refuse_unknown_keys(self, composed: Composed, schema: Mapping[str, Mapping[str, Field]]) -> None:
        for name, section in composed.tree.items():
            if name not in schema:
                raise self._unknown(composed, name, list(schema))
            for key in section.keys() - schema[name].keys():
                raise self._unknown(composed, f"{name}.{key}", [f"{name}.{known}" for known in schema[name]])

    def _unknown(self, composed: Composed, key: str, known: Sequence[str], remedy: str = "") -> InputError:
        last = key.rpartition(".")[2]
        chosen = [pair for pair in [("", self._primary), *composed.choices.items()] if pair in self._trees]
        holders = [self._files[g].get(o) for g, o in chosen if f"'{last}':" in repr(self._trees[g, o].tree)]
        holder = holders[-1] if holders else "A config file"
        return InputError(f"{holder} sets the unknown key {key}. {remedy or suggestion(key, known)}")


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _interpolate(merged: dict[str, dict[str, Any]], changes: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    literal = [key.split(".") for key in TEXT_KEYS if key in changes]
    tree = copy.deepcopy(merged)
    for name, key in literal:
        tree[name][key] = None
    if "${" in repr(tree) or "???" in repr(tree):
        try:
            tree = OmegaConf.to_container(OmegaConf.create(tree), resolve=True, throw_on_missing=True)  # type: ignore[assignment]
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}; give it a value.") from error
    for name, key in literal:
        tree[name][key] = merged[name][key]
    return tree
