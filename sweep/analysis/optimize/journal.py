"""The searches that have finished, kept so that an interruption loses none."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from sweep.errors import SweepError
from sweep.plan.plan import Plan
from sweep.results.declaration import Arrays
from sweep.version import __version__

# Those of the last call that had no file and did not finish, by the fingerprint of its sweep.
_interrupted: dict[str, list[Arrays]] = {}


class Journal:
    """It lies beside the answer's file, with a line of JSON for each group. Or it is in memory."""

    def __init__(self, plan: Plan, answer: Path | None) -> None:
        text = json.dumps([__version__, plan.describe()])
        fingerprint = hashlib.sha256(text.encode()).hexdigest()[:12]
        self.path = answer and answer.with_name(f"{answer.name}.{fingerprint}.partial")
        self.groups = (
            _interrupted.get(fingerprint, []) if self.path is None else self._read(self.path)
        )
        if self.path is None:
            _interrupted.clear()
            _interrupted[fingerprint] = self.groups

    def _read(self, path: Path) -> list[Arrays]:
        groups = []
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with suppress(ValueError):  # a kill may have cut one short
                groups.append({name: np.array(x) for name, x in json.loads(line).items()})
        return groups

    def add(self, cells: np.ndarray, found: Arrays) -> None:
        self.groups.append(found | {"cell": cells})
        if self.path is None:
            return
        line = json.dumps({name: x.tolist() for name, x in self.groups[-1].items()})
        try:
            with self.path.open("ab") as file:
                file.write(f"\n{line}".encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise SweepError(f"cannot write {self.path}: {error.strerror or error}") from None

    def finished(self) -> np.ndarray:
        return np.unique(np.concatenate([np.zeros(0, int), *(x["cell"] for x in self.groups)]))

    def in_order(self) -> Arrays:
        """What was found, with a row for each cell."""
        joined = {name: np.concatenate([x[name] for x in self.groups]) for name in self.groups[0]}
        _, first = np.unique(joined.pop("cell"), return_index=True)
        return {name: x[first] for name, x in joined.items()}

    def discard(self) -> None:
        self.path.unlink(missing_ok=True) if self.path else _interrupted.clear()
