"""result.npz: plain arrays under a format version. docs/results.md lists them."""

import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from mfcg.errors import MfcgError
from mfcg.result import Curves, Result

FORMAT_VERSION = 1
FILE_NAME = "result.npz"

Arrays = Mapping[str, Any]


class DamagedResult(MfcgError):
    pass


def write_arrays(path: Path, arrays: Arrays) -> None:
    np.savez_compressed(path, format_version=FORMAT_VERSION, allow_pickle=False, **arrays)


def read_arrays(path: Path) -> Arrays:
    try:
        with path.open("rb") as handle, np.load(handle, allow_pickle=False) as file:
            arrays = dict(file)
        version = int(arrays["format_version"])
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise DamagedResult(f"{path} is missing or damaged ({error}); compute the run again.") from error
    if version > FORMAT_VERSION:
        raise MfcgError(f"{path} has format {version}, and this mfcg reads up to {FORMAT_VERSION}; upgrade mfcg.")
    return arrays


def arrays_of(result: Result) -> dict[str, Any]:
    own = {name: value for name, value in vars(result).items() if name != "curves" and value is not None}
    curves = {f"curve_{name}": value for name, value in vars(result.curves).items()}
    return {**own, "control": result.control, **curves}


def result_from(arrays: Arrays) -> Result:
    own = {field.name: arrays[field.name] for field in fields(Result) if field.name in arrays}
    curves = Curves(**{field.name: arrays[f"curve_{field.name}"] for field in fields(Curves)})
    return Result(curves=curves, **{name: value if value.ndim else value.item() for name, value in own.items()})


def load_result(path: str | Path) -> Result:
    """The result in a solver's result.npz."""
    arrays = read_arrays(Path(path))
    if "policy" not in arrays:
        raise MfcgError(f"{path} holds a simulation, not a solver's result; open it with numpy.load.")
    return result_from(arrays)
