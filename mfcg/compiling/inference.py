"""Remembers the type of each plain operation. numba would try all its rules again at every `+` and every index."""

import operator
from typing import Any

from numba import types

SCALARS = (types.Integer, types.Float, types.Boolean)
EXTREMES = {min: operator.lt, max: operator.gt}

_PLAIN = (*SCALARS, types.Array, types.BaseTuple, types.Record, types.RangeType, types.RangeIteratorType)
_signatures: dict[Any, Any] = {}


class Remembering:
    """Stands for numba's typing context."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, callee: Any, kinds: Any, keywords: Any) -> Any:
        built_in = not isinstance(callee, types.Type) or isinstance(callee, types.Function | types.NumberClass)
        if built_in and not keywords and all(isinstance(kind, _PLAIN) for kind in kinds):
            return signature_of(self._context, callee, tuple(kinds))
        return self._context.resolve_function_type(callee, kinds, keywords)


def name_of(callee: Any) -> Any:
    """The Python function that a type stands for, if it is a built-in one."""
    return callee.typing_key if isinstance(callee, types.Function) else None


def signature_of(context: Any, callee: Any, kinds: tuple[Any, ...]) -> Any:
    if (callee, kinds) not in _signatures:
        _signatures[callee, kinds] = _resolve(context, callee, kinds)
    return _signatures[callee, kinds]


def _resolve(context: Any, callee: Any, kinds: tuple[Any, ...]) -> Any:
    """numba would compile a function for each `min`, `max` and `int`, where the lowering needs only their type."""
    name, plain = name_of(callee), tuple(map(types.unliteral, kinds))
    if kinds and all(isinstance(kind, SCALARS) for kind in kinds):
        if name in EXTREMES:
            return context.unify_types(*plain)(*plain)
        if name is int:
            return (plain[0] if isinstance(plain[0], types.Integer) else types.intp)(*plain)
        if name is float and plain == (types.boolean,):
            # numba refuses it, but a user's cost may well be a truth value.
            return types.float64(*plain)
    return context.resolve_function_type(callee, kinds, {})
