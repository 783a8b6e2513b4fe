"""One HTML file that works offline: what was run, what came of it, and a map to explore."""

from sweep.analysis.answers import answer_of
from sweep.show.report.of_answers import page_of_answer
from sweep.show.report.of_cubes import page_of_cube
from sweep.store.folders import Location
from sweep.store.output import check_target, replacing
from sweep.store.view import Cube, view_of


def report(cube: Cube, path: Location) -> None:
    """Write one HTML file to send to a colleague: the results, and a paragraph on the methods.

    It works offline, takes under 10 MB, and says what it leaves out.

    Args:
        cube: a dataset or a path. A cube may be partial, or larger than memory. Some cells are
            run again, to find the attractors or to see whether the start matters. This may also be
            what `attractors`, `bifurcations`, `optimize`, `sensitivity` or `fit` gave.
        path: a name ending in .html.

    Example:
        >>> sweep.report(sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}}), "report.html")
    """
    target, answer = check_target(path, (".html", ".htm")), answer_of(cube)
    page = page_of_cube(view_of(cube)) if answer is None else page_of_answer(answer)
    with replacing(target) as temporary:
        temporary.write_bytes(page.html().encode())
