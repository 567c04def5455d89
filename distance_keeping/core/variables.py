"""Where a kernel's variables live, and which of them count references.

numba puts on the stack each variable that outlives a block, and counts a reference, atomically, for
each view of an array. Few need either.
"""

import collections
import functools
from typing import Any

import numba
from numba.core import cgutils, ir, lowering

types: Any = numba.types  # Its stubs leave out most of the classes.

MEMINFO = 0
"""The field of an array that counts the references to its memory."""
_VIEWS = ("getitem", "static_getitem", "build_tuple", "exhaust_iter")
"""The expressions that make no new array."""


class LowerVariables(lowering.Lower):  # type: ignore[misc]
    """For functions without `try` or `yield`."""

    def init(self) -> None:
        """Find the variables that need no place on the stack.

        Each is assigned once, before every use, and holds no reference of its own: an argument,
        or a view of one, borrows that of the caller.
        """
        super().init()
        lifetime = self.func_ir.variable_lifetime
        before, used_in = lifetime.cfg.dominators(), collections.defaultdict(set)
        for label, names in lifetime.usedefs.usemap.items():
            for name in names:
                used_in[name].add(label)
        assigned = [(k, each) for k, b in self.blocks.items() for each in b.find_insts(ir.Assign)]
        counts = collections.Counter(each.target.name for _, each in assigned)
        self._borrowed: set[str] = set()
        for label, each in assigned:
            name, kind = each.target.name, self.typeof(each.target.name)
            if counts[name] > 1 or not all(label < k and label in before[k] for k in used_in[name]):
                continue
            if self._can_borrow(kind, each.value):
                self._borrowed.add(name)
            if name in self._borrowed or not self._is_counted(kind):
                self._singly_assigned_vars.add(name)
        for block in self.blocks.values():
            block.body = [each for each in block.body if not self._is_needless(each)]

    def lower_inst(self, inst: Any) -> None:
        """One statement."""
        if not isinstance(inst, ir.Assign):
            super().lower_inst(inst)
        elif (name := inst.target.name) in self._borrowed and isinstance(inst.value, ir.Arg):
            self.storevar(self.fnargs[inst.value.index], name)
        else:
            value = self.lower_assign(self.typeof(name), inst)
            if name in self._borrowed:  # LLVM cancels this against the reference just taken.
                self.decref(self.typeof(name), value)
            self.storevar(value, name)

    def alloca(self, name: str, kind: Any) -> Any:
        """A place on the stack, with no notes for a debugger."""
        return cgutils.alloca_once(self.builder, self.context.get_value_type(kind), name=name)

    def incref(self, kind: Any, value: Any) -> None:
        """Take a reference."""
        if self._is_counted(kind):
            super().incref(*self._owner(kind, value))

    def decref(self, kind: Any, value: Any) -> None:
        """Give up a reference."""
        if self._is_counted(kind):
            super().decref(*self._owner(kind, value))

    def _can_borrow(self, kind: Any, value: Any) -> bool:
        """Whether this is an argument, or is made of what is borrowed without any copying."""
        if isinstance(value, ir.Arg):
            return bool(kind == self.typeof("arg." + value.name))
        if not (isinstance(value, ir.Var) or getattr(value, "op", None) in _VIEWS):
            return False
        if isinstance(value, ir.Var):
            sources = [value]
        elif value.op.endswith("getitem"):  # An array as the index would make a copy.
            sources, index = (
                [value.value],
                value.index if value.op == "getitem" else value.index_var,
            )
            if index is not None and not _is_basic_index(self.typeof(index.name)):
                return False
        else:
            sources = value.list_vars()
        return all(
            each.name in self._borrowed
            and isinstance(self.typeof(each.name), types.Array | types.BaseTuple)
            for each in sources
        )

    def _is_needless(self, inst: Any) -> bool:
        """Whether this deletes a variable that holds no reference."""
        if not isinstance(inst, ir.Del):
            return False
        return inst.value in self._borrowed or not self._is_counted(self.typeof(inst.value))

    def _is_counted(self, kind: Any) -> bool:
        return _is_counted(self.context.data_model_manager[kind])

    def _owner(self, kind: Any, value: Any) -> tuple[Any, Any]:
        if type(kind) is types.Array:
            return types.MemInfoPointer(kind.dtype), self.builder.extract_value(value, MEMINFO)
        return kind, value


def _is_basic_index(index: Any) -> bool:
    parts = index if isinstance(index, types.BaseTuple) else [index]
    return all(isinstance(part, types.Integer | types.SliceType) for part in parts)


@functools.cache
def _is_counted(model: Any) -> bool:
    """Whether references to such a value are counted. An array in a record owns no memory."""
    return not isinstance(model.fe_type, types.NestedArray) and model.contains_nrt_meminfo()
