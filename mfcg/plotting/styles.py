"""seaborn, without the parts of SciPy that take half of its import and that no figure here uses."""

import importlib
import sys
from types import ModuleType
from typing import Any


def _gaussian_kde(*arguments: Any, **keywords: Any) -> Any:
    return importlib.import_module("scipy.stats").gaussian_kde(*arguments, **keywords)


class _Hierarchy:
    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module("scipy.cluster.hierarchy"), name)


def _import_seaborn() -> Any:
    """It gets stand-ins that import them when they are first used, so a user's own seaborn plots still work."""
    members = {"scipy.stats": ("gaussian_kde", _gaussian_kde), "scipy.cluster": ("hierarchy", _Hierarchy())}
    absent = [name for name in members if name not in sys.modules]
    for name in absent:
        sys.modules[name] = ModuleType(name)
        setattr(sys.modules[name], *members[name])
    try:
        return importlib.import_module("seaborn")
    finally:
        for name in absent:
            del sys.modules[name]


sns = _import_seaborn()
