"""The files of a cube that hold no results: Zarr's metadata, and the coordinates."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from numcodecs import VLenUTF8

from kernels.fates.rule import JUDGED
from sweep.errors import InputError
from sweep.plan.chunks import Chunking
from sweep.plan.plan import Plan
from sweep.results import catalogue
from sweep.results.conventions import conforming
from sweep.results.declaration import Variable
from sweep.store import schema
from sweep.store.encoding import codecs, encode, key_of, with_checksum
from sweep.store.folders import Folder
from sweep.store.schema import FORMAT_VERSION, READABLE_FORMATS

ROOT = "zarr.json"
FINGERPRINT = "seal"  # an attribute of `status`, as format 1 names it
UNFINISHED_CLASSIFICATION = "being_classified"  # an attribute, while fates are rewritten in place
# A Zarr store may name any installed codec, and some of those run code.
_SAFE_CODECS = ("bytes", "vlen-utf8", "blosc", "zstd", "gzip", "crc32c", "transpose")

Document = dict[str, Any]


def _array(
    dims: Sequence[str],
    shape: Sequence[int],
    chunk: Sequence[int],
    dtype: str,
    fill: Any,
    attrs: Document,
) -> Document:
    is_text = dtype == "O"
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": "string" if is_text else np.dtype(dtype).name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk)}},
        # Flat keys, because folders count against a file quota too.
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "NaN" if isinstance(fill, float) and math.isnan(fill) else fill,
        "codecs": [{"name": "vlen-utf8", "configuration": {}}, {"name": "crc32c"}]
        if is_text
        else codecs(dtype),
        "attributes": attrs,
        "dimension_names": list(dims),
    }


def root_document(
    plan: Plan, chunking: Chunking, variables: Mapping[str, Variable] | None = None
) -> Document:
    """The root of a new cube, with these results or else all. Their values never change it."""
    dims, arrays = [axis.name for axis in plan.axes], {}
    coordinates = schema.coordinates(plan)
    for name, (dim, values, attrs) in coordinates.items():
        kind = values.dtype.kind
        fill = {"O": "", "b": False, "i": -1, "f": math.nan}[kind]
        dtype = "O" if kind == "O" else values.dtype.str[1:]
        arrays[name] = _array([dim], values.shape, values.shape, dtype, fill, attrs)
    along = " ".join(n for n, (dim, _, _) in coordinates.items() if n != dim and " " not in n)
    for v in (catalogue.variables(plan.recipe) if variables is None else variables).values():
        arrays[v.name] = _array(
            [*dims, *v.dims], chunking.shape + v.shape, chunking.chunk + v.shape, v.dtype, v.fill,
            v.attrs | ({"coordinates": along} if along else {}),
        )  # fmt: skip
    return _with_fingerprint({
        "zarr_format": 3,
        "node_type": "group",
        "attributes": schema.attributes(plan),
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
    })  # fmt: skip


def arrays_of(root: Document) -> dict[str, Document]:
    return dict(root["consolidated_metadata"]["metadata"])


def with_thresholds(root: Document) -> list[Document]:
    """The one array whose attributes give the thresholds of the verdicts, if the cube has any."""
    return [
        array
        for name, array in arrays_of(root).items()
        if name.rstrip("_") in JUDGED and "threshold" in array["attributes"]
    ]


def _with_fingerprint(root: Document) -> Document:
    """Mark `status` with a hash of all that a writer relies on, for it to check cheaply."""
    arrays = arrays_of(root)
    identity = [root["attributes"]["sweep"], *with_thresholds(root)]
    arrays["status"]["attributes"][FINGERPRINT] = hashlib.sha256(dumps(identity)).hexdigest()[:32]
    return root


def at_thresholds(root: Document, thresholds: list[float]) -> Document:
    """A copy of a root, for fates at other thresholds."""
    root = with_conforming_attributes(root)
    for array in with_thresholds(root):
        array["attributes"]["threshold"] = thresholds
    return _with_fingerprint(root)


def variables_of(root: Document, plan: Plan) -> dict[str, Variable]:
    """The results that a stored cube has. One begun by an older version lacks any added since."""
    arrays = arrays_of(root)
    return {name: v for name, v in catalogue.variables(plan.recipe).items() if v.name in arrays}


def with_conforming_attributes(root: Document) -> Document:
    """A copy of a root, without the attributes of version 0.1.0 that other readers misread."""
    root = deepcopy(root)
    for array in arrays_of(root).values():
        array["attributes"] = conforming(array["attributes"])
    return root


def with_every_code(root: Document, plan: Plan) -> Document:
    """A copy of a root whose flags also name the codes that were added after it was written."""
    root = deepcopy(root)
    for variable in variables_of(root, plan).values():
        stored, known = arrays_of(root)[variable.name]["attributes"], variable.attrs
        if known.get("flag_meanings", "").startswith(f"{stored.get('flag_meanings')} "):
            stored |= {key: known[key] for key in ("flag_values", "flag_meanings")}
    return root


def dumps(document: Any) -> bytes:
    return json.dumps(document, allow_nan=False).encode()


def files_without_results(root: Document, plan: Plan) -> dict[str, bytes]:
    """The coordinates and each array's metadata, by key, with that of `status` last."""
    files = {}
    for name, (_, values, _) in schema.coordinates(plan).items():
        is_text = values.dtype == object
        files[key_of(name, (0,))] = (
            with_checksum(bytes(VLenUTF8().encode(values))) if is_text else encode(values)
        )
    arrays = arrays_of(root)
    for name in [
        *schema.coordinates(plan),
        *(v.name for v in reversed(variables_of(root, plan).values())),
    ]:
        files[f"{name}/{ROOT}"] = dumps(arrays[name])
    return files


def read_root(folder: Folder) -> Document | None:
    """The root of a cube that this version can read, or None if the folder is not a cube."""
    try:
        root = json.loads(folder.read(ROOT) or b"")
        version = root["attributes"]["format_version"]
        if root["attributes"]["format"] != "pulsesweep":
            return None
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    if version not in READABLE_FORMATS:
        raise InputError(
            f"{folder.url} is a cube of format {version}, and this pulsesweep reads up to format "
            f"{FORMAT_VERSION}. Upgrade pulsesweep to open it"
        )
    try:
        arrays = arrays_of(root)
        used = {codec["name"] for array in arrays.values() for codec in array["codecs"]}
        sweep = json.loads(root["attributes"]["sweep"])
        sweep["model"], arrays["status"], "keep" in sweep.get("record", {}) or arrays["fate"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder.url} is a damaged cube: its {ROOT} is incomplete") from None
    if unsafe := used.difference(_SAFE_CODECS):
        raise InputError(f"{folder.url} uses the codec {unsafe.pop()!r}, which no cube needs")
    return dict(root)


def is_group(folder: Folder, name: str) -> bool:
    """Whether a folder inside this one is a Zarr group, as a cube is, and not an array."""
    try:
        return bool(json.loads(folder.read(f"{name}/{ROOT}") or b"")["node_type"] == "group")
    except (ValueError, KeyError, TypeError):
        return False


def require_root(folder: Folder) -> Document:
    root = read_root(folder)
    if root is None:
        cause = "is not a pulsesweep cube" if folder.names() else "does not exist, or is empty"
        raise InputError(f"{folder.url} {cause}")
    return root


def chunking_of(root: Document) -> Chunking:
    status = arrays_of(root)["status"]
    return Chunking(
        tuple(status["shape"]), tuple(status["chunk_grid"]["configuration"]["chunk_shape"])
    )


def results_fingerprint(root: Document) -> str:
    """A hash of what decides the integrated results in each file. Reclassifying keeps it."""
    identity = [root["attributes"]["sweep"], chunking_of(root).chunk]
    return hashlib.sha256(dumps(identity)).hexdigest()
