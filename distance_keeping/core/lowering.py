"""Shorter LLVM code for what kernels do most: index, loop over a range, and call each other.

numba writes some 45 instructions for `a[i]`, by way of copies on the stack, and LLVM then takes
most of them out again. Here each such operation is written as it ends up. The results are the same
to the bit, and whatever is not named here is left to numba.
"""

import functools
import operator
from typing import Any

from llvmlite.ir import Constant, InsertValue, IRBuilder, MDValue
from numba.core import cgutils, ir_utils

from distance_keeping.core.variables import MEMINFO, LowerVariables, types

_PARENT, _COUNT, _ITEM_SIZE, _DATA, _SHAPE, _STRIDES = range(1, 7)
"""The other fields of an array."""
_NEXT, _STOP, _STEP, _LEFT = range(4)
"""The fields of an iterator over a range. The first and the last are pointers."""
_LOOP_HINTS = (
    ["llvm.loop.unroll.runtime.disable"],
    ["llvm.loop.interleave.count", cgutils.int32_t(1)],
)
_MOST_INLINED = 300
"""Instructions. A longer function gains little inside its caller, and is optimised again there."""


def min_max_type(function: Any, arguments: Any) -> Any:
    """The result's type, if this is `min` or `max` of only floats or only integers; else None."""
    if getattr(function, "typing_key", None) not in (min, max) or len(arguments) < 2:
        return None
    kinds = set(map(types.unliteral, arguments))
    return kinds.pop() if kinds in ({types.float64}, {types.intp}) else None


class _Builder(IRBuilder):  # type: ignore[misc]
    def extract_value(self, whole: Any, index: Any, name: str = "") -> Any:
        """A field that was put in by a known instruction needs none to take it out."""
        path = [index] if isinstance(index, int) else list(index)
        while path and isinstance(whole, InsertValue) and len(whole.indices) <= len(path):
            if list(whole.indices) == path[: len(whole.indices)]:
                whole, path = whole.value, path[len(whole.indices) :]
            else:
                whole = whole.aggregate
        while path and isinstance(whole, Constant) and isinstance(whole.constant, list):
            whole, path = whole.constant[path[0]], path[1:]
        return super().extract_value(whole, path, name) if path else whole


class Lower(LowerVariables):
    """For functions without `try` or `yield`, under numpy's error model and no bounds checks."""

    def setup_function(self, description: Any) -> None:
        """Begin the function, and find the blocks that go back to the start of a loop."""
        super().setup_function(description)
        self.builder = _Builder(self.entry_block)
        before = self.func_ir.variable_lifetime.cfg.dominators()
        self._latches = {
            id(block)
            for label, block in self.blocks.items()
            if before[label].intersection(block.terminator.get_targets())
        }

    def post_lower(self) -> None:
        """Keep a long function apart."""
        super().post_lower()
        if sum(len(block.instructions) for block in self.function.blocks) > _MOST_INLINED:
            self.function.attributes.add("noinline")

    def post_block(self, block: Any) -> None:
        """A loop is vectorised, but not written out several times over: ours are too short."""
        if id(block) in self._latches:
            module = self.module
            hints = [module.add_metadata(hint) for hint in _LOOP_HINTS]
            node = MDValue(module, [], name=str(len(module.metadata)))
            node.operands = (node, *hints)
            self.builder.block.terminator.set_metadata("llvm.loop", node)

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        """The value of an expression, as the type `kind`."""
        if expr.op in ("pair_first", "pair_second"):
            value = self._field(self.loadvar(expr.value.name), int(expr.op == "pair_second"))
            self.incref(kind, value)
            return value
        if expr.op == "call" and self._is_range_call(expr):
            ends = [self._cast_var(each, types.intp) for each in expr.args]
            return self._built(kind, [0, 0, 1], dict(enumerate(ends, 2 - len(ends))))
        if expr.op in ("getiter", "iternext") and self._is_unit_range(expr.value):
            value = self.loadvar(expr.value.name)
            return (self._iterator if expr.op == "getiter" else self._next)(kind, value)
        if expr.op == "getattr" and isinstance(kind, types.NestedArray):
            record = self.typeof(expr.value.name)
            if isinstance(record, types.Record):
                return self._member(kind, self.loadvar(expr.value.name), record.offset(expr.attr))
        return super().lower_expr(kind, expr)

    def lower_binop(self, kind: Any, expr: Any, operation: Any) -> Any:
        """`left` `operation` `right`. A power is left to numba, which looks at the exponent."""
        signature = self.fndesc.calltypes[expr]
        if operation is operator.pow or not {types.float64, types.intp}.issuperset(signature.args):
            return super().lower_binop(kind, expr, operation)
        values = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        value = self._operate(operation, signature.args, values)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        """`array[index]`: an element, a row of a matrix, or a vector from a fixed place on."""
        (whole, by), builder = signature.args, self.builder
        contiguous = type(whole) in (types.Array, types.NestedArray) and whole.layout == "C"
        if _is_element(whole, by):
            address = self._address(array, index, signature)
            value = self.context.unpack_value(builder, whole.dtype, address)
        elif contiguous and whole.ndim == 2 and by == types.intp:
            matrix = self._cast_var(array, whole)
            start, length = self._address(array, index, signature), self._field(matrix, _SHAPE, 1)
            value = self._vector(signature.return_type, matrix, start, length)
        elif contiguous and whole.ndim == 1 and _is_tail(expr.index):
            vector, skipped = self._cast_var(array, whole), cgutils.intp_t(expr.index.start)
            length = self._field(vector, _SHAPE, 0)
            skipped = builder.select(builder.icmp_signed("<", length, skipped), length, skipped)
            start = builder.gep(self._field(vector, _DATA), [skipped])
            value = self._vector(signature.return_type, vector, start, builder.sub(length, skipped))
        else:
            return super().lower_getitem(kind, expr, array, index, signature)
        return self.context.cast(builder, value, signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        """`array[index] = value`."""
        whole, by, kind = signature.args
        if _is_element(whole, by) and kind == whole.dtype:
            address = self._address(array, index, signature)
            item = self._cast_var(value, kind)
            if isinstance(kind, types.Record):  # numba would spell out the copy of each byte.
                cgutils.raw_memmove(self.builder, address, item, cgutils.intp_t(1), kind.size)
            else:
                self.context.pack_value(self.builder, kind, item, address)
        else:
            super().lower_setitem(array, index, value, signature)

    def _lower_call_normal(self, callee: Any, expr: Any, signature: Any) -> Any:
        optional = isinstance(signature.return_type, types.Optional)
        is_kernel = isinstance(callee, types.Dispatcher) and not optional
        if not (is_kernel or min_max_type(callee, signature.args)):
            return super()._lower_call_normal(callee, expr, signature)
        values = self.fold_call_args(callee, signature, expr.args, expr.vararg, expr.kws)
        if is_kernel:
            return self._call(callee.dispatcher.overloads[signature.args], values)
        beats, best = operator.lt if callee.typing_key is min else operator.gt, values[0]
        for value in values[1:]:  # As in Python: a NaN is the result only if it comes first.
            better = self._operate(beats, signature.args[:2], [value, best])
            best = self.builder.select(better, value, best)
        return best

    def _call(self, compiled: Any, values: list[Any]) -> Any:
        """An exception is passed on by returning its code, as there is no `try`."""
        context, builder, signature = self.context, self.builder, compiled.signature
        context.add_linking_libs([compiled.library])
        function = self.module.globals.get(compiled.fndesc.mangled_name)
        function = function or context.declare_function(self.module, compiled.fndesc)
        arguments = context.get_arg_packer(signature.args).as_arguments(builder, values)
        result = cgutils.alloca_once(builder, function.args[0].type.pointee)
        code = builder.call(function, [result, self.function.args[1], *arguments])
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, code)):
            builder.ret(code)
        return context.get_returned_value(builder, signature.return_type, builder.load(result))

    def _operate(self, operation: Any, kinds: tuple[Any, ...], values: list[Any]) -> Any:
        if operation is operator.truediv and set(kinds) == {types.float64}:
            return self.builder.fdiv(*values)
        typed = _typed(self.context.typing_context, operation, kinds)
        return self.context.get_function(*typed)(self.builder, values)

    def _field(self, value: Any, *path: int) -> Any:
        return self.builder.extract_value(value, path)

    def _built(self, kind: Any, constants: list[Any] | None, fields: dict[Any, Any]) -> Any:
        value = Constant(self.context.get_value_type(kind), constants)
        for index, field in fields.items():
            value = self.builder.insert_value(value, field, index)
        return value

    def _member(self, kind: Any, record: Any, offset: int) -> Any:
        """An array that is part of a record."""
        item = self.context.get_data_type(kind.dtype)
        data = cgutils.get_record_member(self.builder, record, offset, item)
        constants = [None, None, kind.nitems, kind.size, None, kind.shape, kind.strides]
        return self._built(kind, constants, {_DATA: data})

    def _vector(self, kind: Any, array: Any, start: Any, length: Any) -> Any:
        """A new reference to `length` neighbouring items of `array`."""
        size = self.context.get_abi_sizeof(start.type.pointee)
        fields: dict[Any, Any] = {_COUNT: length, _DATA: start, (_SHAPE, 0): length}
        fields |= {index: self._field(array, index) for index in (MEMINFO, _PARENT)}
        view = self._built(kind, [None, None, 0, size, None, [0], [size]], fields)
        self.incref(kind, view)
        return view

    def _address(self, array: Any, index: Any, signature: Any) -> Any:
        """Of an element, or of the first in a row."""
        kind, by = signature.args[:2]
        value, at, axes = self._cast_var(array, kind), self._cast_var(index, by), range(kind.ndim)
        indices = [at] if by == types.intp else [self._field(at, k) for k in axes]
        shape = [self._field(value, _SHAPE, k) for k in axes]
        strides = [self._field(value, _STRIDES, k) for k in axes] if kind.layout == "A" else None
        data = self._field(value, _DATA)
        wraps = not all(
            isinstance(k := getattr(each, "constant", None), int) and k >= 0 for each in indices
        )
        return cgutils.get_item_pointer2(
            self.context, self.builder, data, shape, strides, kind.layout, indices, wraparound=wraps
        )

    def _is_range_call(self, expr: Any) -> bool:
        """Whether this is `range(stop)` or `range(start, stop)`."""
        return (
            getattr(self.typeof(expr.func.name), "typing_key", None) is range
            and self.fndesc.calltypes[expr].return_type == types.RangeType(types.intp)
            and len(expr.args) in (1, 2)
            and not expr.vararg
        )

    def _is_unit_range(self, variable: Any) -> bool:
        """Whether this is the result of such a call, or an iterator over it."""
        source = ir_utils.guard(ir_utils.get_definition, self.func_ir, variable)
        operation = getattr(source, "op", None)
        if operation == "getiter":
            return self._is_unit_range(source.value)
        return operation == "call" and self._is_range_call(source)

    def _iterator(self, kind: Any, span: Any) -> Any:
        builder = self.builder
        start, stop, step = (self._field(span, k) for k in range(3))
        following, left = (cgutils.alloca_once(builder, start.type) for _ in range(2))
        builder.store(start, following)
        builder.store(builder.sub(stop, start), left)
        return self._built(kind, None, {_NEXT: following, _STOP: stop, _STEP: step, _LEFT: left})

    def _next(self, kind: Any, iterator: Any) -> Any:
        """The next value, and whether there was one."""
        builder = self.builder
        following, left = self._field(iterator, _NEXT), self._field(iterator, _LEFT)
        value, count = builder.load(following), builder.load(left)
        builder.store(builder.add(value, value.type(1), flags=["nsw"]), following)
        builder.store(builder.sub(count, count.type(1), flags=["nsw"]), left)
        return self._built(
            kind, None, {0: value, 1: builder.icmp_signed(">", count, count.type(0))}
        )


def _is_element(array: Any, index: Any) -> bool:
    """Whether `array[index]` is one number or record, with a signed integer for each axis."""
    if type(array) not in (types.Array, types.NestedArray) or not array.aligned:
        return False
    indices = tuple(index) if isinstance(index, types.BaseTuple) else (index,)
    known = isinstance(array.dtype, types.Number | types.Record)
    return known and indices == (types.intp,) * array.ndim


def _is_tail(index: Any) -> bool:
    """Whether this is `[k:]`, with a constant k that counts from the front."""
    if not isinstance(index, slice) or (index.stop, index.step) != (None, None):
        return False
    return isinstance(index.start, int) and index.start >= 0


@functools.cache
def _typed(typing: Any, operation: Any, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    function = typing.resolve_value_type(operation)
    return function, function.get_call_type(typing, arguments, {})
