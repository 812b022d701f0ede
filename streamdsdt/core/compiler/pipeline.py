"""The passes that a function goes through, as a kernel of its own or as a part of others."""

import dis
import gc
from typing import Any

from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.ssa import reconstruct_ssa
from numba.core.typed_passes import NativeLowering
from numba.core.untyped_passes import ReconstructSSA

from streamdsdt.core.compiler.inference import Typing
from streamdsdt.core.compiler.linking import Part, Whole
from streamdsdt.core.compiler.lowering import LeanLower

# Kernels have no `with`, closures, `raise`, literal arguments or expressions of whole arrays.
_IDLE_PASSES = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function"),
    *("rewrite_semantic_constants", "dead_branch_prune", "Rewrite dynamic raises"),
    *("inline_inlinables", "inline_overloads", "find_literally", "literal_unroll"),
    *("LiteralPropagation", "nopython_rewrites"),
    *("ir_processing", "strip_phis", "ir_legalization"),  # these serve the counting of references
}
_INLINED_LINES = 9


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(NativeLowering):  # type: ignore[misc]
    _name = "streamdsdt_lean_lowering"
    lowering_class = LeanLower


@register_pass(mutates_CFG=True, analysis_only=False)
class _BareSSA(ReconstructSSA):  # type: ignore[misc]
    _name = "streamdsdt_bare_ssa"

    def run_pass(self, state: Any) -> bool:
        """As numba's, without working out how long each variable lives."""
        state.func_ir = reconstruct_ssa(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


_OWN_PASSES = {NativeLowering: _LeanLowering, ReconstructSSA: _BareSSA}


class _Passes(PassManager):  # type: ignore[misc]
    def _runPass(self, index: int, step: Any, state: Any) -> None:
        step.run_pass(state)  # numba would first describe the arguments, field by field


def _stays_a_call(function: Any) -> bool:
    """The optimiser is slow on huge functions, and vectorises a loop best on its own."""
    lines = {line for *_, line in function.__code__.co_lines()}
    loops = any(each.opname == "FOR_ITER" for each in dis.get_instructions(function))
    return loops or len(lines) > _INLINED_LINES


class WholeCompiler(CompilerBase):  # type: ignore[misc]
    """For a function that Python calls."""

    library: type[Whole | Part] = Whole

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.typingctx = Typing(state.typingctx)
        pipeline = _Passes("nopython")
        for step, purpose in DefaultPassBuilder.define_nopython_pipeline(state).passes:
            if step.name() not in _IDLE_PASSES:
                pipeline.add_pass(_OWN_PASSES.get(step, step), purpose)
        pipeline.finalize()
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

    library = Part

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
