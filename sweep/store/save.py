"""Storing a dataset as a new cube."""

from kernels.codes import Status
from sweep.errors import InputError
from sweep.results.catalogue import inner_coordinates, own_variables, variables
from sweep.store import metadata
from sweep.store.cube import StoredCube, chunking_for
from sweep.store.folders import Folder
from sweep.store.provenance import RULE, inherited
from sweep.store.replan import plan_of
from sweep.store.view import CubeView


def save_cube(view: CubeView, folder: Folder) -> None:
    """Store a view's cells as a sweep of their own. A chunk with a pending cell stays pending."""
    if folder.names():
        raise InputError(f"{folder.url} exists already. Choose another name")
    (plan, dims), names = plan_of(view), view.results
    view.require(*names)
    names += [name for name in own_variables(view.recipe) if name in view.dataset]
    dataset = view.dataset
    for dim, labels in inner_coordinates(view.recipe).items():
        if lacking := set(labels.tolist()) - set(view.labels(dim)):
            raise InputError(f"a stored cube is whole, but this lacks the {dim} {lacking.pop()!r}")
        if dim in dataset.dims:
            dataset = dataset.isel({dim: list(map(view.labels(dim).index, labels.tolist()))})
    declared = {name: v for name, v in variables(plan.recipe).items() if name in names}
    root = metadata.root_document(plan, chunking_for(plan), declared)
    if view.is_format_1:
        root["attributes"]["format_version"] = 1
    root["attributes"] |= inherited(dataset.attrs) | {RULE: view.fate_rule}
    cube = StoredCube(folder, metadata.at_thresholds(root, list(view.thresholds().values())), plan)
    cube.write_metadata()
    files = cube.files
    for number in range(len(cube.chunking)):
        chunk = dataset[list(map(view.name_of, names))].isel(
            dict(zip(dims, cube.chunking.region(number), strict=True))
        )
        if (chunk["status"] != Status.PENDING).all():
            arrays = {
                name: array.transpose(*dims, *declared[name].dims, missing_dims="ignore").values
                for name, array in zip(names, chunk.compute().data_vars.values(), strict=True)
            }
            files.commit(number, files.encode(number, arrays))
