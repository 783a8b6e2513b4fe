"""The report of a cube."""

from dataclasses import replace

from kernels.fates.rule import JUDGED
from sweep.analysis.attractors.scope import why_no_attractors
from sweep.analysis.blocks import compute
from sweep.analysis.certainty import with_certainty
from sweep.analysis.pooled import pooled
from sweep.analysis.pools import REPLICATES, Pool, dims_of_kind, pool_along
from sweep.analysis.risk import doubt_about_risks, most_varied_species
from sweep.analysis.stand_in import stand_ins
from sweep.analysis.summary import Summary, summarize, summarize_risks
from sweep.plan.axes import DRAWN, REPLICATE, AxisKind
from sweep.plan.own_results import names_in
from sweep.results.catalogue import RESULTS
from sweep.results.checking import notes_on_spans
from sweep.show import wording
from sweep.show.influence import Influence, lacks_main_result, main_influence
from sweep.show.plot import plot
from sweep.show.report import methods
from sweep.show.report.layers import Layer, cell_layers, in_group, own_layers, own_results
from sweep.show.report.map_data import map_data
from sweep.show.report.of_attractors import add_attractors
from sweep.show.report.other_starts import cautions_on_the_start
from sweep.show.report.page import Page, picture, remark, side_by_side, table
from sweep.show.report.pooled_layers import pool_in_words, pooled_layers, start_layers
from sweep.show.report.study import study_of_cube
from sweep.store.view import CubeView

_MOST_LOADED = 2**25  # bytes. A cube this small is read once, and not again for each summary


def page_of_cube(view: CubeView) -> Page:
    if view.dataset.nbytes <= _MOST_LOADED:
        [values] = compute({name: array.data for name, array in view.dataset.items()})
        view = replace(view, dataset=view.dataset.copy(data=values))
    summary, pool = summarize(view.dataset), _pool_of_draws(view)
    influence = main_influence(view, summary)
    page = Page(study_of_cube(view), wording.extent(summary), _cautions(view, summary, pool))
    page.methods = _methods(page, view, summary, pool)
    page.sections.append(_bifurcation_diagram(view))
    has_attractors = view.start_dim and not why_no_attractors(view.recipe)
    of_attractors, section = add_attractors(page, view) if has_attractors else ([], "")
    layers = _layers(with_certainty(view), summary, pool) + of_attractors
    first, ranked = _first_title(view, layers, influence, pool), [*influence.explanation.shares]
    page.add_map(*map_data(view, layers, ranked, first, _summed_up(view, layers)))
    page.sections += [section, *_tables(view, summary, influence, pool)]
    return page


def _pool_of_draws(view: CubeView) -> Pool | None:
    """Samples, starts and replicates together, unless the report has another summary of them."""
    dims = dims_of_kind(view, *DRAWN)
    has_starts_and_chance = view.start_dim in dims and view.recipe.model.has_chance
    has_samples = any(view.dataset.sizes[x] > 1 for x in dims_of_kind(view, AxisKind.SAMPLES))
    return pool_along(view, dims) if has_samples or has_starts_and_chance else None


def _cautions(view: CubeView, summary: Summary, pool: Pool | None) -> list[str]:
    found, (why, reasons) = wording.cautions(summary), wording.undecided_table(summary)
    listed = "; ".join(f"{reason} ({whose})" for reason, whose in reasons)
    found += [f"{why}: {listed}."] * bool(reasons)
    if pool and view.has("fate"):
        found += filter(None, [*pool.notes, doubt_about_risks(view, pool)])
    found = [*cautions_on_the_start(view), *found, *_on_old_thresholds(view)]
    results = view.recipe.settings.results
    return found + [f"{x}." for x in notes_on_spans(view.recipe, names_in(results, results))]


def _on_old_thresholds(view: CubeView) -> list[str]:
    """A caution if `classify` has changed a threshold, which times of extinction cannot follow."""
    first = view.recipe.settings.extinction.threshold
    changed = [f"{x:g} for {name}" for name, x in first.items() if x != view.thresholds()[name]]
    caution = (
        "The fates were judged again at a new threshold. Times of extinction still refer to that "
        f"of the run, which was {wording.listed(changed)}."
    )
    return [caution] * (bool(changed) and any(map(view.has, ("extinction_time", "first_below"))))


def _methods(page: Page, view: CubeView, summary: Summary, pool: Pool | None) -> list[str]:
    study, has_verdicts = page.study, any(map(view.has, JUDGED))
    sentences = [
        methods.on_the_model(study),
        *methods.on_the_design(study),
        *methods.on_integration(study, summary["solver"].keys() - {"none"}),
        *methods.on_the_run(study),
        *(methods.on_fates(study, view.has_older_fates()) if has_verdicts else ()),
        *methods.on_own_results(study),
    ]
    if view.has("fate") and (widest := pool or (REPLICATES if view.has_replicates else None)):
        fewest = " for the smallest of those numbers" * bool(widest.dims[1:])
        sentences.append(
            f"The probability of extinction is the share of the {pool_in_words(widest)} in which a "
            f"species was lost, with Wilson's 95% interval{fewest}. The interval allows for either "
            "fate in any run that failed or was undecided."
        )
    return [*sentences, methods.on_the_cells(summary)]


def _layers(view: CubeView, summary: Summary, pool: Pool | None) -> list[Layer]:
    own, main = own_results(view), wording.main_result(summary)
    if lacks_main_result(view):
        main = next(name for name in stand_ins(view) if len(RESULTS[name].dims) < 2)
    drawn = pool_along(view, dims_of_kind(view, *DRAWN))
    means = {name: x for name, x in own.items() if drawn.dims and {*drawn.dims}.isdisjoint(x.dims)}
    own = {name: x for name, x in own.items() if name not in means}
    if view.has_replicates:
        others = {name: x for name, x in own.items() if REPLICATE not in x.dims}
        over = [*pooled_layers(view, REPLICATES, own, main), *own_layers(view, others)]
        layers = in_group(over, "Over the replicates") or [*cell_layers(view, main)]
    else:
        layers = [*cell_layers(view, main), *own_layers(view, own)]
    if view.start_dim and not view.recipe.model.has_chance:
        layers += in_group(start_layers(view, main), "Over the starts")
    if pool:
        layers += in_group(pooled_layers(view, pool, own, main), f"Over the {pool_in_words(pool)}")
    return layers + in_group(own_layers(view, means), f"Over the {pool_in_words(drawn)}")


def _summed_up(view: CubeView, layers: list[Layer]) -> list[str]:
    """The samples and starts, if some map sums them up and still has an axis."""
    drawn = dims_of_kind(view, *DRAWN)
    return drawn * any(x.array.size > 1 and {*drawn}.isdisjoint(x.view.dims) for x in layers)


def _first_title(
    view: CubeView, layers: list[Layer], influence: Influence, pool: Pool | None
) -> str:
    """The widest summary that still has an axis. Along one axis, a line says more than a strip."""
    wanted = [f"risk to {influence.species}", *["outcome, over the starts"] * bool(view.start_dim)]
    if pool and view.has("fate"):
        species = most_varied_species(pooled(view, pool, ["fate"]))
        wanted.insert(0, f"risk to {species}, over the {pool_in_words(pool)}")
    lines = [x.title for x in layers if x.variable == "average" and len(view.parameters) == 1]
    mapped = {layer.title for layer in layers if layer.array.size > 1}
    return next((title for title in (*wanted, *lines) if title in mapped), "")


def _tables(view: CubeView, summary: Summary, influence: Influence, pool: Pool | None) -> list[str]:
    shares = table(influence.title, influence.rows(), "numbers")
    found = [
        side_by_side(
            table(*wording.outcome_table(summary), "numbers"),
            shares + remark(" ".join(influence.remarks())),
        ),
        table(*wording.species_table(summary)),
        remark(" ".join(wording.reassurances(summary))),
    ]
    if pool and view.has("fate"):
        points = view.dataset["status"].isel(dict.fromkeys(pool.dims, 0)).size
        rows = wording.risk_rows(summarize_risks(view, pool), points)
        found.insert(0, table(f"Risk of extinction, over the {pool_in_words(pool)}", rows))
    return found


def _bifurcation_diagram(view: CubeView) -> str:
    """A section of the page, for a sweep along one axis that has recorded states."""
    varying = [name for name in view.parameters if view.dataset[name].size > 1]
    if len(varying) != 1 or view.has_replicates or not view.has("strobe"):
        return ""
    caption = f"The last states of each run, against {varying[0]}."
    return picture("Bifurcation diagram", plot(view.dataset, kind="bifurcation"), caption)
