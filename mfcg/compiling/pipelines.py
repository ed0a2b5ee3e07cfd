"""Shorter ways through numba's compiler. They extend its private classes, so pyproject.toml bounds its version.

numba optimises each helper and makes machine code of it, and then again inside each caller. Here a helper is only a
draft, and the kernel is optimised once, whole.
"""

from functools import cached_property
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import IRLegalization, NativeLowering, PreLowerStripPhis

from mfcg.compiling.inference import Remembering
from mfcg.compiling.lowering import LeanLower, counts_references

# Passes for what mfcg's own kernels do not use: `with`, inner functions, literals that steer typing, expressions on
# whole arrays, and reports.
_UNNEEDED = {
    "IRProcessing",
    "WithLifting",
    "InlineClosureLikes",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
    "NopythonRewrites",
    "NoPythonSupportedFeatureValidation",
    "AnnotateTypes",
    "DumpParforDiagnostics",
}


class _Whole(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Loops here are short, and vectorising them costs more than it gives.
        passes, builder = self._codegen._module_pass_manager(opt=2, loop_vectorize=False, slp_vectorize=False)
        passes.run(self._final_module, builder)


class _Draft(_Whole):
    """Nothing can call it but the code that links it in. It has no environment, which `print` would need."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _get_module_for_linking(self) -> Any:
        """With all that it calls, each once."""
        reached, whole = [self], self._final_module.clone()
        for library in reached:
            if isinstance(library, _Draft):
                reached += [each for each in dict.fromkeys(library._linking_libraries) if each not in reached]
        # A finished library gives only what is wanted by then, so those come last.
        for library in sorted(reached[1:], key=lambda each: not isinstance(each, _Draft)):
            draft = isinstance(library, _Draft)
            whole.link_in(library._final_module if draft else library._get_module_for_linking(), preserve=True)
        for function in whole.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        return whole


class _SettledFlags(Flags):
    """numba looks each operator up by the flags, and would list them all afresh for each comparison."""

    @cached_property
    def _listed(self) -> dict[str, Any]:
        return super().values()

    def values(self) -> dict[str, Any]:
        return self._listed


@register_pass(mutates_CFG=False, analysis_only=True)
class _Lifetimes(IRLegalization):
    """Only a count of references needs to know where a variable ends."""

    _name = "mfcg_lifetimes"

    def run_pass(self, state: Any) -> bool:
        counted = any(counts_references(state.targetctx, kind) for kind in set(state.typemap.values()))
        return counted and super().run_pass(state)


@register_pass(mutates_CFG=True, analysis_only=False)
class _StripPhis(PreLowerStripPhis):
    _name = "mfcg_strip_phis"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = self._strip_phi_nodes(state.func_ir)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(NativeLowering):
    _name = "mfcg_lowering"
    lowering_class = LeanLower


class RuleCompiler(Compiler):
    """For any code that numba takes."""

    library_class = _Whole

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = _SettledFlags(self.state.flags)
        self.state.library = self.library_class(self.state.targetctx.codegen(), self.library_class.__name__)
        self.state.library.enable_object_caching()


class KernelCompiler(RuleCompiler):
    """For mfcg's own code that Python calls."""

    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = Remembering(self.state.typingctx)
        (pipeline,) = super().define_pipelines()
        ours = {PreLowerStripPhis: _StripPhis, IRLegalization: _Lifetimes, NativeLowering: _LeanLowering}
        kept = [(each, text) for each, text in pipeline.passes if each.__name__ not in _UNNEEDED]
        pipeline.passes = [(ours.get(each, each), text) for each, text in kept]
        pipeline.finalize()
        return [pipeline]


class DraftCompiler(KernelCompiler):
    """For its helpers."""

    library_class = _Draft
