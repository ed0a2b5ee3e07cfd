"""Config files as people save them, in a form that Hydra can compose.

Hydra's own reader misreads other encodings in silence, and YAML's numbers are not people's: 010 would be 8.
So files are decoded here, their scalars stay text until the schema types them, and Hydra gets the trees.
"""

import codecs
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from mfcg.errors import InputError

GROUPS = ("model", "grid", "rates", "explorer", "schedule", "seeds", "solver", "experiment")
UNREADABLE = "_unreadable_"

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries these inside the package. In a checkout they stand beside it.
_HOME = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent
BUILT_IN, STUDIES = _HOME / "conf", _HOME / "experiments"

# UTF-32's mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class ConfigFile:
    tree: dict[str, Any]
    package: str | None = None


class _TextLoader(yaml.SafeLoader):
    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [pair for pair in pairs if pair[0].endswith((":null", ":merge"))]
        for first, pairs in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index] or key.tag.endswith(":null"):
                raise yaml.MarkedYAMLError(
                    problem=f"the key {key.value!r} is repeated or empty", problem_mark=key.start_mark
                )
        return super().construct_mapping(node, deep)


def find_files(folders: Sequence[Path]) -> dict[str, dict[str, Path]]:
    """group → option → file, where the group "" holds primary configs. Later folders win."""
    found: dict[str, dict[str, Path]] = {group: {} for group in ("", *GROUPS, "heuristic", "hydra/launcher")}
    places = [("experiment", STUDIES)] + [(group, top / group) for top in (BUILT_IN, *folders) for group in found]
    for group, place in places:
        for path in sorted([*place.glob("*.yml"), *place.glob("*.yaml")]):
            found[group][path.stem] = path
    return found


def read_file(path: Path) -> ConfigFile:
    """A broken file becomes a tree that holds its error, which matters only if the file is chosen."""
    try:
        return _parse(path)
    except InputError as error:
        return ConfigFile({UNREADABLE: str(error).replace("${", "$ {")}, "_global_")


def _parse(path: Path) -> ConfigFile:
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        text, guessed = _decode(path.read_bytes())
        tree = yaml.load(text, _TextLoader) or {}
        if not isinstance(tree, dict):
            raise InputError(f"{path} holds no keys; write lines such as `kappa: 0.5`, with a space after the colon.")
        OmegaConf.create(tree)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: {error.problem}; correct the YAML.") from error
    except (OSError, UnicodeError, yaml.YAMLError, OmegaConfBaseException) as error:
        raise InputError(f"{path} cannot be read: {str(error).splitlines()[0]}; save it as YAML in UTF-8.") from error
    if guessed and not repr(tree).isascii():
        warnings.warn(
            f"{path} is not UTF-8, and is read as cp1252; if that garbles it, save it as UTF-8.", stacklevel=2
        )
    header = re.match(r"(?:\s*(?:#.*|---)\n)*?\s*#\s*@package\s+(\S+)", text)
    # A study has no section of its own.
    package = header[1] if header else "_global_" if path.parent.name in ("experiment", STUDIES.name) else None
    return ConfigFile({k: v for k, v in tree.items() if v is not None} if package == "_global_" else tree, package)


def _decode(data: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text, guessed = data.decode(encoding), False
    except UnicodeDecodeError:
        text, guessed = data.decode("cp1252"), True
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed
