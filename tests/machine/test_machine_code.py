"""Machine code calls the right functions, and is checked before it is trusted."""

import ctypes
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import close, model, run
from llvmlite import binding

from kernels import target
from kernels.errors import MachineCodeError
from kernels.flow.parts import ALWAYS
from kernels.machine import native, objects
from kernels.machine.building import Build

FUNCTIONS = "exp(a) + log10(a) + a^2.3 + sin(a) + cos(a) + 10^a + 2^a + floor(a)"
FILE = f"""
[model]
end = 1
parameters.a = 1.7
states.x = {{ initial = "{FUNCTIONS}", rate = "-x" }}
"""
WRONG = """
import ctypes, math, sys
wrong = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: {value})
address = ctypes.cast(wrong, ctypes.c_void_p).value
"""
CALLS = """
define double @f(double %x, ptr %p, i64 %n) {
  %large = alloca [100000 x i8]
  call void @llvm.memset.p0.i64(ptr %large, i8 0, i64 %n, i1 true)
  call void @llvm.memcpy.p0.p0.i64(ptr %p, ptr %large, i64 %n, i1 true)
  %sine = call double @llvm.sin.f64(double %x)
  %cosine = call double @llvm.cos.f64(double %x)
  %power = call double @llvm.exp2.f64(double %x)
  %sum = call double @llvm.fma.f64(double %sine, double %cosine, double %power)
  ret double %sum
}
"""


def python(code, *arguments, **environment):
    line = [sys.executable, "-c", code, *arguments]
    return subprocess.run(line, capture_output=True, text=True, env=os.environ | environment)


def expected(a=1.7):
    start = np.exp(a) + np.log10(a) + a**2.3 + np.sin(a) + np.cos(a) + 10**a + 2**a + np.floor(a)
    return start / np.e


@pytest.mark.slow
def test_names_that_others_gave_to_llvm_are_neither_used_nor_changed(tmp_path):
    (tmp_path / "s.toml").write_text(FILE)
    code = f"""{WRONG.format(value=0.25)}
from llvmlite import binding
import sweep
names = "exp exp2 exp10 log log10 pow sin cos sincos floor memset memmove".split()
for name in names:
    binding.add_symbol(name, address)
print(sweep.run(sys.argv[1]).final.item())
assert {{binding.address_of_symbol(name) for name in names}} == {{address}}
"""
    done = python(code, str(tmp_path / "s.toml"))
    assert done.returncode == 0, done.stderr
    close(float(done.stdout), expected())


def test_a_user_s_numba_works_beside_ours():
    import numba

    before = numba.njit(lambda x: np.exp(x))(1.0)
    close(run(model(1, {"a": 1.7}, x=(FUNCTIONS, "-x"))).final, expected())
    close([before, numba.njit(lambda x: np.log(x))(np.e)], [np.e, 1])


def test_functions_that_llvm_adds_while_lowering_are_bound():
    library = native.Library(native.object_code(binding.parse_assembly(CALLS)))
    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_void_p, ctypes.c_int64)
    memory = np.ones(100)
    value = kind(library.address("f"))(0.3, memory.ctypes.data, memory.nbytes)
    close(value, np.sin(0.3) * np.cos(0.3) + 2**0.3, 1e-14)
    assert not memory.any()


def test_the_symbols_of_code_for_macos_are_found():
    target.machine()  # which starts LLVM
    processor = binding.get_process_triple().split("-")[0]
    macos = binding.Target.from_triple(f"{processor}-apple-macosx13")
    machine = macos.create_target_machine(codemodel="default")  # a JIT's is ELF on Windows
    module = binding.parse_assembly(CALLS)
    module.triple = machine.triple
    found = objects.undefined_symbols(machine.emit_object(module))
    assert found["_exp2"] == "exp2" and found["___sincos_stret"] == "__sincos_stret"
    assert "_f" not in found


@pytest.mark.parametrize("name", ["no_such_function", "PyErr_Clear"])
def test_a_symbol_outside_the_c_library_is_named(name):
    text = f"declare void @{name}()\ndefine void @f() {{\ncall void @{name}()\nret void\n}}"
    with pytest.raises(MachineCodeError, match=f"calls '{name}'"):
        native.Library(native.object_code(binding.parse_assembly(text)))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("exp", "1 + x if -1e9 < x < -1024 else math.exp(x) if x < 700 else math.inf"),  # as Wine's
        ("log10", "math.log10(x) * 1.000001"),
        ("pow", "x"),
    ],
)
def test_wrong_values_stop_a_run_and_leave_nothing_cached(name, value, tmp_path, monkeypatch):
    """The C library itself is made faulty. Only the integrator is cached at the start."""
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(FILE)
    run(model(1, x=(1, "-x")))
    integrator = [native._path_of(part.name) for part in ALWAYS]
    monkeypatch.setenv("PULSESWEEP_CACHE", str(tmp_path / "cache"))
    for path in integrator:
        shutil.copy(path, native.cache_folder())
    code = f"""{WRONG.format(value=value)}
from kernels.machine import symbols
from sweep.cli.main import main
right = symbols.address_of
symbols.address_of = lambda name: address if name == "{name}" else right(name)
main()
"""
    done = python(code, "run", "s.toml")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.startswith("error: the compiled code failed its self-test")
    assert not os.listdir(native.cache_folder()) and not Path("s.zarr").exists()


def test_a_build_that_is_not_needed_is_stopped_and_leaves_nothing(tmp_path):
    """A command begins to build before it has read its file."""
    (tmp_path / "s.toml").write_text('model = "no_such_model"')
    (scratch := tmp_path / "scratch").mkdir()
    code = """
import psutil
from kernels.machine import parts
from sweep.cli.main import main
from sweep.running import sources
read = sources.sweep_plan
sources.sweep_plan = lambda *args: print(*sorted(parts._builds)) or read(*args)
try:
    main()
finally:
    print(psutil.Process().children())
"""
    places = {"PULSESWEEP_CACHE": str(tmp_path), "TMPDIR": str(scratch)}
    done = python(code, "run", str(tmp_path / "s.toml"), **places)
    assert done.returncode == 2 and "no_such_model" in done.stderr
    assert done.stdout.splitlines() == ["cells loop", "[]"]
    assert not os.listdir(scratch) and not os.listdir(tmp_path / "kernels")


def test_a_build_that_fails_gives_its_reason():
    with (
        closing(Build('{"name": "x", "entries": ["no_such_part.f"]}')) as build,
        pytest.raises(MachineCodeError) as error,
    ):
        build.object_code()
    assert "did not compile" in str(error.value) and "no_such_part" in str(error.value)
