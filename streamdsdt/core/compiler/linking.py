"""A kernel and all that it calls as one module, which is optimised once.

Left alone, numba turns every function into machine code with a copy of all its callees, so the
innermost are optimised dozens of times. Here a function that compiled code calls is a part, which
stops short of the optimiser, and the kernel that Python calls links its parts in.
"""

from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary

_SPEED_LEVEL = 2  # 3 takes longer, and the kernels run no faster


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class Part(_Unoptimised):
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


class Whole(_Unoptimised):
    """A kernel with all its parts."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        parts: dict[Part, None] = {}  # sets that keep their order
        others: dict[Any, None] = {}
        waiting = list(self._linking_libraries)
        while waiting:
            library = waiting.pop()
            if not isinstance(library, Part):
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
