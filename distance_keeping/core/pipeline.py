"""numba's compiler, less the passes that plain loops do not need."""

import dis
import functools
from types import CodeType
from typing import Any

import numba
from numba.core import compiler, ir_utils, ssa, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager, register_pass

from distance_keeping.core.lowering import Lower, min_max_type

_SPECIAL_OPERATIONS = {
    *("MAKE_FUNCTION", "BUILD_LIST", "YIELD_VALUE"),
    *("RAISE_VARARGS", "PUSH_EXC_INFO", "SETUP_FINALLY", "SETUP_WITH"),
}
"""The bytecodes of closures, lists, generators, exceptions and `with`."""
_SPECIAL_NAMES = {"literally", "literal_unroll"}


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    """A function that needs more than these passes gets all of numba's."""

    def define_pipelines(self) -> Any:
        """The passes for the function in hand."""
        if numba.config.BOUNDSCHECK or _is_special(self.state.func_id.code):
            return super().define_pipelines()
        passes = PassManager("nopython")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.RewriteSemanticConstants,
            untyped_passes.DeadBranchPrune,
            untyped_passes.GenericRewrites,
            _ToSSA,
            _TypeInference,
            _FromSSA,
            typed_passes.InlineOverloads,
            _TypedRewrites,
            typed_passes.NoPythonSupportedFeatureValidation,
            typed_passes.IRLegalization,
            typed_passes.AnnotateTypes,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each)
        passes.finalize()
        return [passes]


def _is_special(code: CodeType) -> bool:
    operations = {dis.opname[each] for each in set(code.co_code[::2])}
    return bool(operations & _SPECIAL_OPERATIONS or set(code.co_names) & _SPECIAL_NAMES)


class _Typing:
    """numba's typing context, which left alone tries every template again at each `+` and `[]`."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if not kws and (kind := min_max_type(function, args)):  # numba would compile each anew.
            return kind(*[kind] * len(args))
        return _signature(self._context, function, tuple(args), tuple(kws.items()))


@functools.cache
def _signature(context: Any, function: Any, args: tuple[Any, ...], kws: tuple[Any, ...]) -> Any:
    return context.resolve_function_type(function, args, dict(kws))


@register_pass(mutates_CFG=True, analysis_only=False)
class _ToSSA(untyped_passes.ReconstructSSA):  # type: ignore[misc]
    """This and `_FromSSA` do not find the variables' lifetimes, which only lowering needs."""

    _name = "kernel_to_ssa"

    def run_pass(self, state: Any) -> bool:
        return _take(state, ssa.reconstruct_ssa(state.func_ir))


@register_pass(mutates_CFG=True, analysis_only=False)
class _FromSSA(typed_passes.PreLowerStripPhis):  # type: ignore[misc]
    _name = "kernel_from_ssa"

    def run_pass(self, state: Any) -> bool:
        return _take(state, self._strip_phi_nodes(state.func_ir))


def _take(state: Any, function: Any) -> bool:
    state.func_ir, function._definitions = function, ir_utils.build_definitions(function.blocks)
    return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _TypeInference(typed_passes.NopythonTypeInference):  # type: ignore[misc]
    _name = "kernel_type_inference"

    def run_pass(self, state: Any) -> Any:
        usual, state.typingctx = state.typingctx, _Typing(state.typingctx)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = usual


@register_pass(mutates_CFG=True, analysis_only=False)
class _TypedRewrites(typed_passes.NopythonRewrites):  # type: ignore[misc]
    """They concern only array expressions, and fields of a record that a string names."""

    _name = "kernel_rewrites"

    def run_pass(self, state: Any) -> Any:
        needed = any(
            getattr(expr, "op", None) in ("binop", "unary")
            and isinstance(signature.return_type, numba.types.Array)
            for expr, signature in state.calltypes.items()
        ) or any(isinstance(kind, numba.types.StringLiteral) for kind in state.typemap.values())
        return needed and super().run_pass(state)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "kernel_lowering"
    lowering_class = Lower
