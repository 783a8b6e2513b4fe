"""Builds a part of the integrator in another process, so that a user's Numba never meets ours."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from kernels.errors import MachineCodeError
from kernels.machine import native


def _environment() -> dict[str, str]:
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("NUMBA_") or name.startswith("NUMBA_CPU_")
    }
    # The build optimises a whole part once, rather than each function in each caller.
    environment |= {"NUMBA_OPT": "0", "NUMBA_LOOP_VECTORIZE": "0", "NUMBA_DISABLE_INTEL_SVML": "1"}
    environment["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin while the others build
    environment["PYTHONPATH"] = os.pathsep.join([str(native.PACKAGE.parent), *sys.path])
    return environment


class Build:
    """A build that has begun. It must be closed."""

    def __init__(self, description: str) -> None:
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._code, self._log = Path(self._folder.name, "part"), Path(self._folder.name, "log")
        command = [sys.executable, "-P", "-m", "kernels.build", description, str(self._code)]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                command, env=_environment(), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def object_code(self) -> bytes:
        """Wait for the result."""
        if self._process.wait():
            log = self._log.read_text(errors="replace").rstrip()
            raise MachineCodeError(f"the integrator did not compile:\n{log}")
        return self._code.read_bytes()

    def close(self) -> None:
        """Stop the process if it still runs, and remove its files."""
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()
