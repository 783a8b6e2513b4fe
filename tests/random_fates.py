"""Verdicts on random models whose long-run fates are known exactly.

A verdict that is called shown must agree with the truth. To try more models than the tests do:
python tests/random_fates.py FIRST_SEED LAST_SEED
"""

import pprint
import sys
import warnings
from collections import Counter, defaultdict

import numpy as np
from fate_models import events, ingredients, truth
from fate_models.draft import Draft

import sweep

CELLS = 320
SHOWN, LIKELY = 1, 2  # the codes of `certainty`
COLUMNS = ("known", "shown", "likely", "open", "failed", "wrong-shown", "wrong-likely")
# The chance of each ingredient. Pulses that add to x come last, so they see every loss at a time.
CHANCES = {
    ingredients.seasons: 0.3,
    ingredients.harvest: 0.2,
    ingredients.refuge: 0.4,
    ingredients.critical_mass: 0.15,
    ingredients.neighbour: 0.25,
    ingredients.predator: 0.1,
    events.lasting_change: 0.2,
    events.passing_spell: 0.2,
    events.campaign: 0.15,
    ingredients.budget: 0.25,
    ingredients.restocking: 0.25,
}


def draw(seed, cells=CELLS):
    """A random model's draft, and the sweep of its cells with `longest`."""
    d = Draft(np.random.default_rng(seed), cells)
    if d.rng.random() < 0.18:
        d.is_absorbing = True
        d.labels.add("extinction: absorbing")
    elif d.rng.random() < 0.35:
        ingredients.stages(d)
    ingredients.crowding(d)
    for add, chance in CHANCES.items():
        if add is events.passing_spell and (d.is_absorbing or d.has_critical_mass):
            chance = 0.5  # only here can a spell change a fate
        if d.rng.random() < chance:
            add(d)
    # The constant term is set last, so that the rates which do not depend on x end at the margin.
    base = d.margin - d.final_low
    d.account(base)
    shared = " + ".join([d.parameter("r", base), *d.terms]).replace("+ -", "- ")
    for stage, cycle in d.stages.items():
        parts = [f"{stage} * ({shared})", cycle, *(d.inflows if stage == "x" else [])]
        d.states.setdefault(stage, {})["rate"] = " + ".join(p for p in parts if p != "0")
    d.states["x"]["initial"] = d.parameter("start", d.start)
    end = d.parameter("span", d.end)
    return d, {
        "model": {
            "parameters": {name: values[0].item() for name, values in d.values.items()},
            "states": d.states,
            "pulses": d.pulses,
            "tables": d.tables,
            "species": {name: name for name in ("x", *d.others)},
        },
        "cases": {"values": {name: values.tolist() for name, values in d.values.items()}},
        "time": {"end": end, "longest": f"{d.pick(8, 16, 32, 32, 64, 200)} * {end}"},
        "extinction": {"threshold": d.threshold, "absorbing": d.is_absorbing},
    }


def one_cell(config, case):
    """The sweep of a single cell."""
    values = {name: column[case] for name, column in config["cases"]["values"].items()}
    rest = {key: section for key, section in config.items() if key != "cases"}
    return rest | {"model": config["model"] | {"parameters": values}}


def compare(config, fates):
    """Run a sweep. For each of `COLUMNS`, mark the verdicts that it counts, by case and species."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # notes on the odd models that chance puts together
        cube = sweep.run(config, workers=1).sel(species=list(fates))
    cube = cube.transpose("case", "species", ...)
    expected = np.column_stack(list(fates.values()))
    fate, certainty = cube.fate.values, cube.certainty.values
    verdict = np.select([(fate == 1) | (fate == 2), fate == 3], [truth.LASTS, truth.DIES])
    known, is_decided = expected != truth.UNKNOWN, verdict != truth.UNKNOWN
    assert np.isin(certainty[is_decided], (SHOWN, LIKELY)).all(), "a verdict has no certainty"
    shown, likely = (known & is_decided & (certainty == code) for code in (SHOWN, LIKELY))
    wrong = verdict != expected
    marks = (known, shown, likely, known & (fate == 4), known & (fate == 0))
    return dict(zip(COLUMNS, (*marks, shown & wrong, likely & wrong), strict=True))


def score(seeds, cells=CELLS):
    """Count the cells of each kind, and describe one wrong shown verdict for each seed with any.

    The counts are by run and by ingredient. They are of the focal species, since the fates of the
    others are mostly easy. Those have a row of their own.
    """
    totals, faults = defaultdict(Counter), []
    for seed in seeds:
        d, config = draw(seed, cells)
        fates = truth.fates(d)
        brief = config | {"time": {"end": config["time"]["end"]}}
        examples = []
        for run, sweep_of_run in (("without longest", brief), ("with longest", config)):
            marks = compare(sweep_of_run, fates)
            for row in (run, *d.labels):
                totals[row].update({name: int(m[:, 0].sum()) for name, m in marks.items()})
            totals["other species"].update({name: int(m[:, 1:].sum()) for name, m in marks.items()})
            examples += [(sweep_of_run, *where) for where in np.argwhere(marks["wrong-shown"])]
        if examples:
            sweep_of_run, case, index = examples[0]
            name = list(fates)[index]
            faults.append(
                f"seed {seed} ({', '.join(sorted(d.labels))}): {len(examples)} wrong and shown.\n"
                f"In case {case}, {name} truly "
                f"{'lasts' if fates[name][case] == truth.LASTS else 'dies out'}:\n"
                + pprint.pformat(one_cell(sweep_of_run, case), width=100, sort_dicts=False)
            )
    return totals, faults


def main(first, last):
    totals, offenders = defaultdict(Counter), 0
    for seed in range(first, last + 1):
        counts, faults = score([seed])
        for row, count in counts.items():
            totals[row].update(count)
        for fault in faults:
            print(fault, end="\n\n", flush=True)
        offenders += len(faults)
    runs = ["without longest", "with longest", "other species"]
    print("The rows of ingredients and of other species add up both runs of each model.")
    print(" " * 30, *(f"{name:>12}" for name in COLUMNS))
    for row in (*sorted(set(totals) - set(runs)), *runs):
        print(f"{row:30}", *(f"{totals[row][name]:12,}" for name in COLUMNS))
    print(f"{offenders} of {last + 1 - first} seeds have a wrong shown verdict.")
    return 1 if offenders else 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
