"""What a function refers to, and whether that is the author's own code or a library's."""

import dis
import functools
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

_LIBRARY_FOLDERS = [
    Path(folder).resolve()
    for folder in (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
]
_NUMERICAL_LIBRARIES = {"numba", "numpy", "scipy"}


def rarely_called(function: _Function) -> _Function:
    """Keeps a compiled helper out of line, so that the loop around it stays small."""
    function.__dict__["rarely_called"] = True
    return function


def plain_function(value: Any) -> Any:
    """The Python function behind one that its author compiled: numba's copy may hold old constants."""
    return value.py_func if type(value).__module__.startswith("numba.") and hasattr(value, "py_func") else value


def package_of(value: Any) -> str:
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return (module or "").partition(".")[0]


@functools.cache
def is_library(package: str) -> bool:
    module = sys.modules.get(package)
    location = getattr(module, "__file__", None)
    if package in ("mfcg", "__main__"):
        return False
    if location is None:
        return package in sys.stdlib_module_names
    return any(Path(location).resolve().is_relative_to(folder) for folder in _LIBRARY_FOLDERS)


class Ownership:
    """Tells own code from libraries. An installed package is own code once a model or rule comes from it."""

    def __init__(self) -> None:
        self._adopted: set[str] = set()

    def adopt(self, value: Any) -> None:
        package = package_of(value)
        if package not in _NUMERICAL_LIBRARIES and package not in sys.stdlib_module_names:
            self._adopted.add(package)

    def adopt_callbacks(self, function: FunctionType) -> None:
        """mfcg's kernels hold the user's functions in their closures."""
        if package_of(function) == "mfcg":
            for value in closure_of(function).values():
                self.adopt(plain_function(value))

    def owns(self, value: Any) -> bool:
        package = package_of(value)
        return package in self._adopted or not is_library(package)


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


@functools.cache
def _operands(code: CodeType, operation: str) -> list[str]:
    found = (step for part in nested_code(code) for step in dis.get_instructions(part))
    return sorted({step.argval for step in found if step.opname == operation})


def names_of(function: FunctionType) -> list[str]:
    """Every global and attribute name in the function."""
    return sorted({name for code in nested_code(function.__code__) for name in code.co_names})


def globals_of(function: FunctionType) -> dict[str, Any]:
    scope = function.__globals__
    return {name: scope[name] for name in _operands(function.__code__, "LOAD_GLOBAL") if name in scope}


def imports_of(function: FunctionType) -> list[str]:
    """The modules that the function imports in its own body."""
    return _operands(function.__code__, "IMPORT_NAME")


def closure_of(function: FunctionType) -> dict[str, Any]:
    cells = function.__closure__ or ()
    return {name: cell.cell_contents for name, cell in zip(function.__code__.co_freevars, cells, strict=True)}
