"""One HTML file that works offline: what was run, what came of it, and a map to explore."""

import base64
import hashlib
import io
import json
from pathlib import Path
from string import Template

from sweep.analysis.certainty import with_certainty
from sweep.analysis.risk import over_replicates
from sweep.analysis.stand_in import stand_ins
from sweep.analysis.summary import summarize
from sweep.results.catalogue import RESULTS
from sweep.show import wording
from sweep.show.description import equation_rows, parameter_rows
from sweep.show.influence import lacks_main_result, main_influence
from sweep.show.markup import items, table_rows, text
from sweep.show.plot import plot
from sweep.show.report_map import map_data
from sweep.store.folders import Location
from sweep.store.output import check_target, replacing
from sweep.store.view import Cube, CubeView, view_of

_PAGE = Path(__file__).parent / "page"
_HINT = "Point at a cell to see its values, and click to hold them."
_OF_REPLICATES = (
    "A risk is a probability of extinction. The rest are means over replicates. A point is marked "
    "as failed where too many of its replicates have failed: see the bounds of its risk."
)


def report(cube: Cube, path: Location) -> None:
    """Write one HTML file to send to a colleague: what was run, and a map to explore.

    It works offline, takes under 10 MB, and says what it leaves out.

    Args:
        cube: a dataset or a path. It may be partial, or larger than memory.
        path: a name ending in .html.

    Example:
        >>> sweep.report(sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}}), "report.html")
    """
    target, view = check_target(path, (".html", ".htm")), view_of(cube)
    summary = summarize(view.dataset)
    influence, cautions = main_influence(view, summary), wording.cautions(summary)
    why, reasons = wording.undecided_table(summary)
    listed = "; ".join(f"{reason} ({whose})" for reason, whose in reasons)
    cautions += [f"{why}: {listed}."] * bool(reasons)
    fates_title, fates = wording.species_table(summary)
    outcomes_title, outcomes = wording.outcome_table(summary)
    mapped = over_replicates(view) if view.has_replicates else with_certainty(view)
    main = wording.main_result(summary)
    if lacks_main_result(view):
        main = next(name for name in stand_ins(mapped) if len(RESULTS[name].dims) < 2)
    data, omissions = map_data(mapped, list(influence.explanation.shares), main, influence.species)
    script, model = (_PAGE / "map.js").read_text("utf-8"), view.recipe.model.document
    name, is_swept = summary["model"].replace("_", " "), bool(data["dims"])
    page = Template((_PAGE / "report.html").read_text("utf-8")).substitute(
        title=text(name[:1].upper() + name[1:]),
        description=text(summary["description"]),
        extent=text(wording.extent(summary)),
        source=text(model.get("source", "")),
        cautions=f'<ul class="cautions">{items(cautions)}</ul>' * bool(cautions),
        diagram=_bifurcation_diagram(view),
        remarks=items([_HINT] * is_swept + omissions + [_OF_REPLICATES] * view.has_replicates),
        outcomes_title=text(outcomes_title),
        outcomes=table_rows(outcomes),
        fates_title=text(fates_title) * bool(fates),
        fates=table_rows(fates),
        reassurances=text(" ".join(wording.reassurances(summary))),
        hides_importance="" if is_swept else "hidden",
        importance_title=text(influence.title),
        importance=table_rows(influence.rows()),
        importance_remarks=text(" ".join(influence.remarks())),
        equations=table_rows(equation_rows(model)),
        parameters=table_rows(parameter_rows(view)),
        settings=table_rows(wording.setting_rows(summary)),
        data=json.dumps(data).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with replacing(target) as temporary:
        temporary.write_bytes(page.encode())


def _bifurcation_diagram(view: CubeView) -> str:
    """A section of the page, for a sweep along one axis that has recorded states."""
    varying = [name for name in view.parameters if view.dataset[name].size > 1]
    if len(varying) != 1 or view.has_replicates or not view.has("strobe"):
        return ""
    picture = io.BytesIO()
    figure = plot(view.dataset, kind="bifurcation")
    figure.savefig(picture, format="png", dpi=160)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return (
        f'<h2>Bifurcation diagram</h2><img src="{source}" alt="The last states against '
        f'{text(varying[0])}"><p class="quiet">{text(figure.get_label())}</p>'
    )
