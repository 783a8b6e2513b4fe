"""The CPU that the code is built for. Numba's own settings choose another."""

import os
from functools import cache

from llvmlite import binding

WIDTH = 16  # two AVX-512 registers: a second chain of work hides instruction latency


@cache
def cpu() -> tuple[str, str]:
    """The CPU's name and features, as LLVM spells them."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and name is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every platform
            features = ""
    return name or binding.get_host_cpu_name(), features or ""


def has_avx512() -> bool:
    return "+avx512f" in cpu()[1].split(",")


def has_avx2_alone() -> bool:
    """Whether the CPU is an x86 whose widest registers hold four lanes."""
    return "+avx2" in cpu()[1].split(",") and not has_avx512()


def machine() -> binding.TargetMachine:
    """Make LLVM's description of the CPU."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name, features = cpu()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(name, features, opt=2, jit=True)
