"""Food webs as databases and R write them, and which way round they are read."""

from pathlib import Path

import openpyxl
import pytest
from following import advised, noted, refused

from sweep.plan.plan import read_plan

NAMES = ["Green alga", "Diatom", "Water flea", "Snail", "Perch"]
LINKS = [
    ("Water flea", "Green alga"),
    ("Water flea", "Diatom"),
    ("Snail", "Diatom"),
    ("Perch", "Water flea"),
    ("Perch", "Snail"),
]
SPECIES = "\n".join(["name", *NAMES])
RIGHT = dict.fromkeys(LINKS, 1)
SAID = "Perch eats Snail; the producers are Green alga and Diatom"
NODES = """"node","category","functional.group","M","N"
"Green alga","producer","producer",,
"Diatom","producer","producer",2e-13,3e+06
"Water flea","invertebrate","herbivore",5e-08,6e+05
"Snail","invertebrate","herbivore",2e-05,4e+02
"Perch","vert.ecto","predator",0.05,2
"""


def listed(header, row, links=LINKS):
    rows = (row.format(c=c, r=r, k=k + 1) for k, (c, r) in enumerate(links))
    return "\n".join([header, *rows])


def square(corner="", top=NAMES, side=NAMES, has_prey_down=True, zero="0", one="1"):
    pair = (lambda a, b: (b, a)) if has_prey_down else (lambda a, b: (a, b))
    rows = [[one if pair(a, b) in LINKS else zero for b in NAMES] for a in NAMES]
    lines = [[corner, *top], *([name, *row] for name, row in zip(side, rows, strict=True))]
    return "\n".join(",".join(map(str, line)) for line in lines)


def web(links, species=SPECIES, name="eats", index=None, **keys):
    Path("species").write_text(species, "utf-8")
    if links:
        Path("links").write_text(links, "utf-8")
    model = {
        "end": 1,
        "indices": {"i": index or {"file": "species"}, "j": "i"},
        "parameters": {f"{name}[i, j]": {"file": "links", **keys}},
        "states": {"B[i]": {"initial": 1, "rate": f"producer[i] + sum(j, {name}[i, j] * B[j])"}},
    }
    if "producer" not in species.partition("\n")[0]:
        model["parameters"]["producer[i]"] = 0
    return {"model": model}


def links_of(config):
    parameters = read_plan(config).recipe.model.document["parameters"]
    [entry] = [x for heading, x in parameters.items() if heading.endswith("[i, j]")]
    assert entry.keys() <= {"value", "doc", "min"}
    return {(a, b): x for a, row in entry["value"].items() for b, x in row.items()}


@pytest.mark.parametrize(
    "links",
    [
        listed('"resource","consumer"', '"{r}","{c}"'),
        listed("Prey_name;Predator_name", "{r};{c}"),
        listed("resourcename,consumername", "{r},{c}"),
        listed("presa,depredador", "{r},{c}"),
        listed("prey,species", "{r},{c}"),
        listed("consumer,resource", "{c},{r}"),
        listed("species,eats", "{c},{r}"),
        listed("species,eaten_by", "{r},{c}"),
        listed("res.common,res.taxonomy,con.common,con.taxonomy", "Diatom,{r},x,{c}"),
        listed("source_taxon_name,interaction_type,target_taxon_name", "{r},eatenBy,{c}"),
        listed("source,type,target", "{c},preysOn,{r}", LINKS[:4]) + "\nSnail,eatenBy,Perch",
        square("prey\\predator"),
        square("Resource"),
        square("consumer", has_prey_down=False),
        square(top=[name.replace(" ", ".") for name in NAMES], has_prey_down=False),
    ],
)
def test_a_file_s_own_words_say_who_eats_whom(links):
    assert links_of(web(links)) == RIGHT
    assert SAID in noted(web(links)) and "seems to be" not in noted(web(links))


def test_the_built_in_web_takes_cheddar_s_files():
    model = web(listed("resource,consumer", "{r},{c}"), NODES)["model"]
    files = {"indices": {"i": {"file": "species"}}, "parameters": {"eats[i,j]": {"file": "links"}}}
    plan = read_plan({"model": {"extends": "food_web"} | files})
    assert plan.recipe.model.scope.indices["i"].members == NAMES
    stored = plan.recipe.model.document["parameters"]["eats[i,j]"]["value"]
    assert (
        {(a, b) for a in stored for b in stored[a]} == set(LINKS) == set(links_of({"model": model}))
    )
    assert not read_plan(plan.describe()).notes


@pytest.mark.parametrize("links", [square(), listed("from,to", "{r},{c}"), listed("", "{r},{c}")])
def test_a_web_that_does_not_say_is_described_and_can_be_transposed(links):
    note = noted(web(links))
    assert "Diatom eats Snail; the only producer is Perch" in note
    mended = web(links, **advised(note, "transpose"))
    assert links_of(mended) == RIGHT and SAID in noted(mended)
    assert advised(noted(mended), "transpose") == {"transpose": False}


def test_transpose_beside_headings_that_say_the_same_turns_the_web_only_once():
    assert links_of(web(listed("resource,consumer", "{r},{c}"), transpose=True)) == RIGHT


@pytest.mark.parametrize(
    ("species", "reason"),
    [
        (NODES, "smaller 'M'"),
        (NODES, "'category' has Green alga as a producer, but it eats Water flea"),
        (listed("name,body_mass", "{c},{k}", [(x, 0) for x in NAMES]), "5 of 5 links"),
        (listed("name,producer", "{c},{r}", zip(NAMES, "11000", strict=True)), "as a producer"),
    ],
)
def test_traits_that_contradict_the_reading_are_pointed_out(species, reason):
    note = noted(web(square(), species))
    assert reason in note
    mended = web(square(), species, **advised(note, "transpose", "seems to be read upside down"))
    assert links_of(mended) == RIGHT and "seems to be" not in noted(mended)


def test_masses_in_the_model_are_evidence_too():
    config = web(square(), index=NAMES)
    config["model"]["parameters"]["mass[i]"] = [1, 1, 10, 20, 500]
    assert "smaller 'mass'" in noted(config)


def test_columns_that_contradict_their_headings_are_obeyed_with_a_warning():
    links, keys = listed("resource,consumer", "{r},{c}"), {"columns": ["resource", "consumer"]}
    assert ("Snail", "Perch") in links_of(web(links, **keys))
    note = noted(web(links, **keys))
    assert links_of(web(links, **keys, **advised(note, "transpose", "The file itself"))) == RIGHT


def test_headings_turn_only_a_parameter_whose_direction_is_known():
    links, turned = listed("prey,predator", "{r},{c}"), {(r, c): 1 for c, r in LINKS}
    assert links_of(web(links, name="flow")) == turned
    note = noted(web(links, name="flow"))
    assert "flow[Green alga, Water flea] is 1" in note and "Water flea eats Green alga" in note
    assert links_of(web(links, name="flow", **advised(note, "transpose"))) == RIGHT
    assert links_of(web(links, name="flow", doc="1 if i eats j")) == RIGHT
    assert links_of(web(links, doc="1 if j eats i")) == turned


@pytest.mark.parametrize(
    "links",
    [
        listed(
            '"autoID","link.citation","con.taxonomy","con.mass.mean.g.","res.taxonomy","res.mass"',
            '{k},"Anon (2001)","{c}",-999,"{r}",0.01',
        ),
        listed("link_id,prey,predator", "10{k},{r},{c}"),
        listed("prey,predator,latitude", "{r},{c},52.1"),
        listed("X,prey,predator", "{k},{r},{c}"),
        listed("prey,predator,year", "{r},{c},1998"),
        listed("prey,predator,value", "{r},{c},NA"),
    ],
)
def test_no_advice_makes_a_weight_of_a_row_s_number(links):
    assert links_of(web(links, **advised(refused(web(links)), "columns"))) == RIGHT


@pytest.mark.parametrize("keys", [{}, {"transpose": True}])
def test_confirming_the_columns_changes_nothing(keys):
    links = listed("prey,predator,share", "{r},{c},0.{k}")
    confirmed = web(links, **keys, **advised(noted(web(links, **keys)), "columns"))
    assert links_of(confirmed) == {link: (k + 1) / 10 for k, link in enumerate(LINKS)}
    unweighted = advised(noted(web(links, **keys)), "columns", "If not")
    assert links_of(web(links, **keys, **unweighted)) == RIGHT


@pytest.mark.parametrize("prefix", ["V", "X"])
def test_r_s_matrix_of_numbered_members(prefix):
    top, index = [f"{prefix}{k}" for k in range(1, 6)], {"n": 5}
    numbered = {(str(NAMES.index(c) + 1), str(NAMES.index(r) + 1)): 1 for c, r in LINKS}
    assert links_of(web(square('""', top, "12345"), index=index, transpose=True)) == numbered
    assert "is not a member" in refused(web(square('""', top)))


def test_a_matrix_that_cannot_be_matched_by_name_is_refused_as_one():
    top = [f"V{k}" for k in range(1, 6)]
    assert "'V1' is not a member" in refused(web(square("", top, "21345"), index={"n": 5}))
    bare = [line.partition(",")[2] for line in square().splitlines()]
    for lines in bare, bare[1:]:
        assert "no names down its side" in refused(web("\n".join(lines)))


@pytest.mark.parametrize("signs", [{"zero": ""}, {"zero": "-"}, {"zero": "NA"}])
def test_blanks_in_a_square_table_are_zeros_once_that_is_said(signs):
    links = square(has_prey_down=False, **signs)
    assert links_of(web(links, **advised(refused(web(links)), "codes"))) == RIGHT
    assert links_of(web(square(zero="", one="x"), codes={"": 0, "x": 1}, transpose=True)) == RIGHT


def test_a_square_table_may_begin_at_any_cell():
    lines = square("name", has_prey_down=False).splitlines()
    book = openpyxl.Workbook()
    for line in ["", *lines]:
        book.active.append([None, *(int(x) if x.isdigit() else x for x in line.split(","))])
    book.save("links")
    assert links_of(web(None)) == RIGHT
    assert links_of(web("\n".join(["Our pond", *(f",,{line}" for line in lines)]))) == RIGHT
    assert links_of(web(listed("", ",{r},{c}"), columns=["number 3", "number 2"])) == RIGHT


@pytest.mark.parametrize(
    "species",
    [
        NODES,
        NODES.replace('"producer",,', '"producer",NA,NA'),
        NODES.replace('"producer",,', '"producer",not weighed,many'),
        listed("taxon,role,M\n\nGreen alga,producer,?", "{c},x,{k}", [(x, 0) for x in NAMES[1:]]),
    ],
)
def test_a_first_species_without_numbers_is_not_taken_for_the_header(species):
    config = web(listed("i,j", "{c},{r}", LINKS[1:]), species)
    assert read_plan(config).recipe.model.scope.indices["i"].members == NAMES


def test_a_first_species_without_numbers_under_r_s_short_header():
    species = listed("M\nGreen alga,NA", "{c},{k}", [(x, 0) for x in NAMES[1:]])
    config = web(listed("i,j", "{c},{r}", LINKS[1:]), species)
    assert read_plan(config).recipe.model.scope.indices["i"].members == NAMES


def test_a_row_that_lists_several_foods_is_not_cut_short_in_silence():
    rows = "Water flea,Green alga,Diatom\nPerch,Water flea,Snail"
    assert "a row of its own" in refused(web(rows))
    assert "'prey2' holds members too" in noted(web(f"predator,prey1,prey2\n{rows}"))


def test_a_marker_among_the_weights_or_the_traits_gets_a_note():
    assert "holds -999" in noted(web(listed("i,j,value", "{c},{r},0.{k}") + "\nPerch,Diatom,-999"))
    species = listed("name,producer", "{c},{r}", zip(NAMES, [1, 1, 0, -999, 0], strict=True))
    assert "holds -999" in noted(web(listed("i,j", "{c},{r}"), species))


def test_columns_past_the_limit_are_refused():
    names = [f"s{k}" for k in range(1001)]
    rows = [",".join(["", *names]), ",".join(["s0", *"0" * 1001])]
    assert "limit of 1,000 columns" in refused(web("\n".join(rows), index=names[:5]))


@pytest.mark.parametrize(
    ("corner", "has_prey_down"),
    [
        ("Predators → / Prey ↓", True),
        ("Prey → / Predator ↓", False),
        ("predator (columns) / prey (rows)", True),
        ("columns: prey / rows: consumers", False),
        ("predators in columns", True),
    ],
)
def test_a_corner_may_say_which_side_each_word_is_for(corner, has_prey_down):
    config = web(square(corner, has_prey_down=has_prey_down))
    assert links_of(config) == RIGHT and SAID in noted(config)


def test_a_rate_per_year_is_no_label():
    links = listed("predator,prey,kills per year", "{c},{r},0.{k}")
    assert links_of(web(links)) == {link: (k + 1) / 10 for k, link in enumerate(LINKS)}


@pytest.mark.parametrize(("yes", "no"), [("Yes", "No"), ("T", "F")])
def test_rows_that_deny_a_link_get_a_note_whose_advice_drops_them(yes, no):
    links = listed("predator,prey,seen", "{c},{r}," + yes) + f"\nSnail,Green alga,{no}"
    assert links_of(web(links, **advised(noted(web(links)), "codes"))) == RIGHT
