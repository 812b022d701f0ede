"""A numba pipeline that compiles a kernel and all that it calls as one module, once.

Left alone, numba turns every function into machine code with a copy of all its callees, so the
innermost are optimised dozens of times. Here a function that compiled code calls is a part, which
stops short of the optimiser, and the kernel that Python calls links its parts in.
"""

import gc
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder

# Kernels have no `with`, closures, `raise`, literal arguments or expressions of whole arrays.
_IDLE_PASSES = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function"),
    *("rewrite_semantic_constants", "dead_branch_prune", "Rewrite dynamic raises"),
    *("inline_inlinables", "inline_overloads", "find_literally", "literal_unroll"),
    *("LiteralPropagation", "nopython_rewrites"),
}
_RELEASING_PASS = "ir_legalization"  # ends variables' lives, which matters only to counted ones
_SPEED_LEVEL = 2  # 3 takes longer, and the kernels run no faster
_INLINED_LINES = 9  # a longer function stays a call: the optimiser is slow on huge ones

_resolved: dict[tuple[Any, ...], tuple[Any, Any]] = {}


class _Typing:
    """Numba's typing context, with a memory: it would work out each `a + b` again and again."""

    def __init__(self, context: Any, flags: Any) -> None:
        self._context, self._fast = context, bool(flags.fastmath)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, named: dict[str, Any]) -> Any:
        # These two treat NaN as in the function for which they were last resolved.
        fast = self._fast and getattr(function, "typing_key", None) in (min, max)
        key = function, *kinds, *named.items()
        was_fast, signature = _resolved.get(key, (None, None))
        if was_fast != fast:
            signature = self._context.resolve_function_type(function, kinds, named)
            _resolved[key] = fast, signature
        return signature


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Unoptimised):
    """The code of one function, without that of its callees."""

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


class WholeCompiler(CompilerBase):  # type: ignore[misc]
    """For a function that Python calls."""

    library: type[_Unoptimised] = _Whole

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.typingctx = _Typing(state.typingctx, state.flags)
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

    def compile_extra(self, func: Any) -> Any:
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        if len({line for *_, line in func.__code__.co_lines()}) > _INLINED_LINES:
            result.library.get_function(result.fndesc.mangled_name).add_function_attribute(
                "noinline"
            )
        # Callers look a function up by its entry point. A part has none, so any built-in stands in.
        key = set[None]().copy
        result.target_context.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)
