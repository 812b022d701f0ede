"""A numba pipeline that compiles a kernel and all that it calls as one module, once.

Left alone, numba turns every function into machine code with a copy of all its callees, so the
innermost are optimised dozens of times. Here a function that compiled code calls is a part, which
stops short of the optimiser, and the kernel that Python calls links its parts in.
"""

import dis
import gc
import operator
from typing import Any

from llvmlite import binding as llvm
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.types import boolean
from numba.core.types.containers import StarArgTuple
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

# Kernels have no `with`, closures, `raise`, literal arguments or expressions of whole arrays.
_IDLE_PASSES = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function"),
    *("rewrite_semantic_constants", "dead_branch_prune", "Rewrite dynamic raises"),
    *("inline_inlinables", "inline_overloads", "find_literally", "literal_unroll"),
    *("LiteralPropagation", "nopython_rewrites"),
}
_RELEASING_PASS = "ir_legalization"  # ends variables' lives, which matters only to counted ones
_SPEED_LEVEL = 2  # 3 takes longer, and the kernels run no faster
_INLINED_LINES = 9

_resolved: dict[tuple[Any, ...], Any] = {}


def _extreme(beats: Any) -> Any:
    """`min` or `max` as a few instructions. Numba compiles its own for each mix of types."""

    def choose(typing: Any, *given: Any) -> Any:
        packed = len(given) == 1  # as in min(pair)
        kinds = [unliteral(kind) for kind in (given[0] if packed else given)]
        common = typing.unify_types(*kinds)

        def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = cgutils.unpack_tuple(builder, arguments[0])
            values = cgutils.unpack_tuple(builder, values[0]) if packed else values
            best, *others = (
                context.cast(builder, *each, common) for each in zip(values, kinds, strict=True)
            )
            compare = context.get_function(beats, boolean(common, common))
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return common(StarArgTuple.from_types([unliteral(kind) for kind in given])), write

    return intrinsic(choose)


_STAND_INS = {id(min): _extreme(operator.lt), id(max): _extreme(operator.gt)}


class _Typing:
    """Numba's typing context, with a memory: it would work out each `a + b` again and again."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: object) -> Any:
        return self._context.resolve_value_type(_STAND_INS.get(id(value), value))

    def resolve_function_type(self, function: Any, kinds: Any, named: dict[str, Any]) -> Any:
        key = function, *kinds, *named.items()
        if key not in _resolved:
            _resolved[key] = self._context.resolve_function_type(function, kinds, named)
        return _resolved[key]


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Unoptimised):
    """The code of one function, without that of its callees."""

    stays_a_call = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions if self.stays_a_call else ():
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _Whole(_Unoptimised):
    """A kernel with all its parts."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        parts: dict[_Part, None] = {}  # sets that keep their order
        others: dict[Any, None] = {}
        waiting = list(self._linking_libraries)
        while waiting:
            library = waiting.pop()
            if not isinstance(library, _Part):
                others[library] = None
            elif library not in parts:
                parts[library] = None
                waiting += library._linking_libraries
        self._linking_libraries = [*parts, *others]
        self._own = {each.name for each in self._final_module.functions if not each.is_declaration}
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._own:
                function.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(_SPEED_LEVEL)
        tuning.loop_vectorization, tuning.loop_unrolling = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


def _stays_a_call(function: Any) -> bool:
    """The optimiser is slow on huge functions, and vectorises a loop best on its own."""
    lines = {line for *_, line in function.__code__.co_lines()}
    loops = any(each.opname == "FOR_ITER" for each in dis.get_instructions(function))
    return loops or len(lines) > _INLINED_LINES


class WholeCompiler(CompilerBase):  # type: ignore[misc]
    """For a function that Python calls."""

    library: type[_Unoptimised] = _Whole

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.typingctx = _Typing(state.typingctx)
        pipeline = DefaultPassBuilder.define_nopython_pipeline(state)
        idle = _IDLE_PASSES if state.flags.nrt else _IDLE_PASSES | {_RELEASING_PASS}
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in idle]
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # a tenth of the time would go to searching numba's objects for garbage
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


class PartCompiler(WholeCompiler):
    """For a function that compiled code calls."""

    library = _Part

    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        self.state.library.stays_a_call = _stays_a_call(self.state.func_id.func)
        return pipelines

    def compile_extra(self, func: Any) -> Any:
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        # Callers look a function up by its entry point. A part has none, so any built-in stands in.
        key = set[None]().copy
        result.target_context.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)
