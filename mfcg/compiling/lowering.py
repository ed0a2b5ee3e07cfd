"""Turns mfcg's own kernels into a third of the LLVM code that numba would write, and so compiles them sooner.

It takes short ways through arrays, ranges and arithmetic, and leaves all else to numba. It differs from Python in one
thing: an index that is not a constant never counts from the end. A user's rule does not come this way.
"""

import operator
from collections import Counter
from typing import Any

from llvmlite.ir import MDValue
from numba import types
from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.lowering import Lower
from numba.cpython.builtins import do_minmax

from mfcg.compiling.bundles import BundleType, field_view
from mfcg.compiling.inference import EXTREMES, SCALARS, name_of, signature_of
from mfcg.compiling.views import WORD, View, address, as_array, part, view_of


def counts_references(context: Any, kind: Any) -> bool:
    return bool(context.enable_nrt and context.data_model_manager[kind].contains_nrt_meminfo())


class LeanLower(Lower):
    """A variable that is assigned once, and needs no count of references, gets no place on the stack."""

    def init(self) -> None:
        assignments = Counter(a.target.name for block in self.blocks.values() for a in block.find_insts(ir.Assign))
        self._once = {name for name, count in assignments.items() if count == 1}
        self._held: dict[str, Any] = {}
        self._singly_assigned_vars: set[str] = set()
        self._blk_local_varmap: dict[str, Any] = {}

    def lower_function_body(self) -> Any:
        """In an order that has each variable's value before its uses."""
        labels = compute_cfg_from_blocks(self.func_ir.blocks).topo_order()
        self.blkmap.update({label: self.function.append_basic_block(f"B{label}") for label in labels})
        self.pre_lower()
        entry = self.builder.basic_block
        for count, label in enumerate(labels):
            self.builder.position_at_end(self.blkmap[label])
            for statement in self.blocks[label].body:
                self.loc = statement.loc
                self.lower_inst(statement)
            if any(target in labels[: count + 1] for target in statement.get_targets()):
                self._keep_rolled(self.builder.block.terminator)
        self.post_lower()
        return entry

    def _keep_rolled(self, jump_back: Any) -> None:
        """Unrolling a loop whose length is not a constant takes long to compile, and slows a short one."""
        hint = self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        loop = MDValue(self.module, [], name=str(len(self.module.metadata)))
        loop.operands = (loop, hint)
        jump_back.set_metadata("llvm.loop", loop)

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign):
            name, value = statement.target.name, statement.value
            if name in self._once and (view := self._ownerless_view(value, self.typeof(name))):
                self._held[name] = view
            elif name in self._once and isinstance(value, ir.Arg):
                # The caller keeps it alive.
                given = self.fnargs[value.index], self.typeof(f"arg.{value.name}")
                self._held[name] = self.context.cast(self.builder, *given, self.typeof(name))
            else:
                self.storevar(self.lower_assign(self.typeof(name), statement), name)
        elif not (isinstance(statement, ir.SetItem | ir.StaticSetItem) and self._set_entry(statement)):
            super().lower_inst(statement)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if counts_references(self.context, self.typeof(name)):
            super().storevar(value, name)
        elif name in self._once:
            self._held[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def loadvar(self, name: str) -> Any:
        if name not in self._held:
            return super().loadvar(name)
        value = self._held[name]
        return as_array(self.context, self.builder, value) if isinstance(value, View) else value

    def delvar(self, name: str) -> None:
        if name not in self._held and counts_references(self.context, self.typeof(name)):
            super().delvar(name)

    def incref(self, kind: Any, value: Any) -> None:
        if counts_references(self.context, kind):
            super().incref(kind, value)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        found = getattr(self, f"_{expression.op}", lambda *_: None)(expression)
        if found is None:
            return super().lower_expr(kind, expression)
        return self.context.cast(self.builder, *found, kind)

    # Each of these takes the expression that it is named after. It returns a value with its type, or None.

    def _getitem(self, expression: Any) -> Any:
        array = self.typeof(expression.value.name)
        if isinstance(array, types.Array) and self._depth(expression) == array.ndim:
            entry = address(self.builder, self._view(expression.value), self._indices(expression))
            return self.context.unpack_value(self.builder, array.dtype, entry, _alignment(array)), array.dtype
        return None

    _static_getitem = _getitem

    def _getattr(self, expression: Any) -> Any:
        array = self.typeof(expression.value.name)
        if isinstance(array, types.Array) and expression.attr == "shape":
            view, kind = self._view(expression.value), types.UniTuple(types.intp, array.ndim)
            return self.context.make_tuple(self.builder, kind, list(map(view.size, range(array.ndim)))), kind
        return None

    def _binop(self, expression: Any) -> Any:
        function = expression.fn if expression.op == "binop" else expression.immutable_fn
        kinds, operands = self.fndesc.calltypes[expression].args, (expression.lhs, expression.rhs)
        # numba multiplies out a constant power, and that decides how it rounds.
        if function is operator.pow or not all(isinstance(kind, SCALARS) for kind in kinds):
            return None
        typing = self.context.typing_context
        callee = typing.resolve_value_type(function)
        signature = signature_of(typing, callee, kinds)
        values = [self._cast_var(*pair) for pair in zip(operands, signature.args, strict=True)]
        return self.context.get_function(callee, signature)(self.builder, values), signature.return_type

    _inplace_binop = _binop

    def _call(self, expression: Any) -> Any:
        callee, given = self.typeof(expression.func.name), expression.args
        name, result = name_of(callee), self.fndesc.calltypes[expression].return_type
        kinds = [self.typeof(each.name) for each in given]
        if name is len and isinstance(kinds[0], types.Array):
            return self._view(given[0]).size(0), result
        if not (given and all(isinstance(kind, SCALARS) for kind in kinds)):
            return None
        if name in (int, float) or isinstance(callee, types.NumberClass):
            return self._cast_var(given[0], result), result
        if name in EXTREMES:
            values = [self._cast_var(each, result) for each in given]
            return do_minmax(self.context, self.builder, [result] * len(given), values, EXTREMES[name]), result
        if name is range and result == types.range_state64_type:
            values = [self._cast_var(each, types.int64) for each in given]
            ends = [WORD(0), *values] if len(values) == 1 else values
            return cgutils.make_anonymous_struct(self.builder, [*ends, WORD(1)][:3]), result
        return None

    def _getiter(self, expression: Any) -> Any:
        if self.typeof(expression.value.name) != types.range_state64_type:
            return None
        start, stop, step = cgutils.unpack_tuple(self.builder, self.loadvar(expression.value.name), 3)
        following = cgutils.alloca_once_value(self.builder, start)
        return cgutils.make_anonymous_struct(self.builder, [following, stop, step, following]), types.range_iter64_type

    def _iternext(self, expression: Any) -> Any:
        if self.typeof(expression.value.name) != types.range_iter64_type:
            return None
        builder = self.builder
        following, stop, step = cgutils.unpack_tuple(builder, self.loadvar(expression.value.name), 3)
        now = builder.load(following)
        builder.store(builder.add(now, step, flags=["nsw"]), following)
        below, above = (builder.icmp_signed(sign, now, stop) for sign in "<>")
        goes_on = builder.select(builder.icmp_signed(">", step, WORD(0)), below, above)
        return cgutils.make_anonymous_struct(builder, [now, goes_on]), types.Pair(types.int64, types.boolean)

    def _pair_first(self, expression: Any) -> Any:
        kind = self.typeof(expression.value.name).first_type
        if not isinstance(kind, SCALARS):
            return None
        return self.builder.extract_value(self.loadvar(expression.value.name), 0), kind

    def _pair_second(self, expression: Any) -> Any:
        kind = self.typeof(expression.value.name).second_type
        return self.builder.extract_value(self.loadvar(expression.value.name), 1), kind

    def _set_entry(self, statement: Any) -> bool:
        array = self.typeof(statement.target.name)
        if not (isinstance(array, types.Array) and isinstance(array.dtype, SCALARS)):
            return False
        if self._depth(statement) != array.ndim:
            return False
        entry = address(self.builder, self._view(statement.target), self._indices(statement))
        value = self._cast_var(statement.value, array.dtype)
        self.context.pack_value(self.builder, array.dtype, value, entry, _alignment(array))
        return True

    def _ownerless_view(self, value: Any, kind: Any) -> View | None:
        """An array in a bundle, a part of an array that owns nothing, or another name for either."""
        if not isinstance(kind, types.Array):
            return None
        if isinstance(value, ir.Var):
            return self._view(value) if self._owns_nothing(value) and self.typeof(value.name) == kind else None
        operation = value.op if isinstance(value, ir.Expr) else None
        if operation == "getattr" and isinstance(bundle := self.typeof(value.value.name), BundleType):
            return field_view(self.context, self.builder, bundle, self.loadvar(value.value.name), value.attr)
        if operation in ("getitem", "static_getitem") and self._owns_nothing(value.value) and self._depth(value):
            return part(self.builder, self._view(value.value), self._indices(value), kind)
        return None

    def _owns_nothing(self, array: Any) -> bool:
        uncounted = isinstance(self.typeof(array.name), types.Array) and not self.context.enable_nrt
        return uncounted or isinstance(self._held.get(array.name), View)

    def _view(self, array: Any) -> View:
        if isinstance(held := self._held.get(array.name), View):
            return held
        return view_of(self.context, self.builder, self.typeof(array.name), self.loadvar(array.name))

    def _depth(self, access: Any) -> int:
        """How many indices there are, or 0 unless all are whole numbers and none is a negative constant."""
        index = _index_of(access)
        kind = index and self.typeof(index.name)
        kinds = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
        constants = access.index if isinstance(access.index, tuple) else [access.index]
        backward = any(isinstance(each, int) and each < 0 for each in constants)
        return len(kinds) if all(isinstance(each, types.Integer) for each in kinds) and not backward else 0

    def _indices(self, access: Any) -> list[Any]:
        index = _index_of(access)
        kind, value = self.typeof(index.name), self.loadvar(index.name)
        if isinstance(kind, types.BaseTuple):
            pairs = zip(cgutils.unpack_tuple(self.builder, value, len(kind)), kind, strict=True)
            return [self.context.cast(self.builder, *pair, types.int64) for pair in pairs]
        return [self.context.cast(self.builder, value, kind, types.int64)]


def _index_of(access: Any) -> Any:
    """The variable, also where numba has found a constant in it. None in an unpacking."""
    return access.index if isinstance(access.index, ir.Var) else access.index_var


def _alignment(array: Any) -> int | None:
    return None if array.aligned else 1
