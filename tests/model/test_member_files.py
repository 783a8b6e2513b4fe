"""Members and links, from files as people save them."""

import warnings
from pathlib import Path

import openpyxl
import pytest
from helpers import refusal, workbook

from sweep.plan.plan import read_plan

SPECIES = "name,mass\nalga,1\nwater flea,2.5\ncod,40\n"
LINKS = "i,j,value\nwater flea,alga,0.5\ncod,water flea,2\n"
EATS = {"water flea": {"alga": 0.5}, "cod": {"water flea": 2}}


def web(species=SPECIES, links=LINKS, **keys):
    for name, content in ("species", species), ("links", links):
        if isinstance(content, list):
            workbook(name, content)
        else:
            Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return {
        "model": {
            "end": 1,
            "indices": {"i": {"file": "species"}, "j": "i"},
            "parameters": {"eats[i, j]": {"file": "links", **keys}},
            "states": {"B[i]": {"initial": "mass[i]", "rate": "sum(j, eats[i, j] * B[j])"}},
        }
    }


def stored(*files, **keys):
    """The members, the links, and the notes beside the one that says who eats whom."""
    plan = read_plan(web(*files, **keys))
    document = plan.recipe.model.document
    members, links = document["indices"]["i"]["values"], document["parameters"]["eats[i, j]"]
    [said] = [note for note in plan.notes if "If that is upside down" in note]
    return members, links["value"], [note for note in plan.notes if note != said]


@pytest.mark.parametrize(
    "species",
    [
        SPECIES.encode("utf-16"),
        "Survey, 2026\r\n\r\nSpecies;Mass\r\nalga;1\r\n water  flea ;2,5\r\ncod;40\r\n",
        "Survey,,\nmass,habitat,name\n1,open,alga\n2.5,open,water flea\n40,deep,cod\n",
        '"","taxon","mass"\n"1","alga",1\n"2","water flea",2.5\n"3","cod",40\n',
        "\tmass\nalga\t1\nwater flea\t2.5\ncod\t40\n",
        [["Survey"], ["taxon", "mass"], ["alga", 1], ["water flea", 2.5], ["cod", 40]],
    ],
)
def test_the_file_of_an_index(species):
    members, _, notes = stored(species)
    assert members == {"name": ["alga", "water flea", "cod"], "mass": [1, 2.5, 40]} and not notes


@pytest.mark.parametrize(
    "links",
    [
        "value;J;I\n2;water flea;cod\n0,5;alga;Water flea\n0;cod;cod\n",
        "Who eats whom\n\ni|j|eats|source\nwater flea|alga|0.5|gut\ncod|water flea|2|\n",
        '"i","j","value"\n"1","water flea","alga",0.5\n"2","cod","water flea",2\n',
        "Links,Lake,2026\n\ni,j,eats\nwater flea,alga,0.5\ncod,water flea,2\n",
        ",cod,alga,water flea\nwater flea,0,0.5,0\nalga,0,0,0\ncod,0,0,2\n",
        "Diets;;;\neater;alga;water flea;cod\nalga;0;0;0\nwater flea;0,5;0;0\ncod;0;2;0\n",
        "j,alga,water flea,cod\nalga,0,0.5,0\nwater flea,0,0,2\ncod,0,0,0\n",
        "alga\twater flea\tcod\nalga\t0\t0\t0\nwater flea\t0.5\t0\t0\ncod\t0\t2\t0\n",
        [
            [None, "cod", "water flea", "alga"],
            ["cod", 0, 2, 0],
            ["water flea", 0, 0, 0.5],
            ["alga", 0, 0, 0],
        ],
    ],
)
def test_the_file_of_links(links):
    assert stored(SPECIES, links)[1:] == (EATS, [])


@pytest.mark.parametrize(
    ("links", "value", "note"),
    [
        ("cod,alga,9\n", 9, "give it a header"),
        ("weight,i,j\n9,cod,alga\n", 9, '"weight" as the value'),
        ("i,j,seen\ncod,alga,no\n", 1, "each row as 1"),
    ],
)
def test_no_column_is_guessed_at_or_passed_over_in_silence(links, value, note):
    _, values, notes = stored(SPECIES, links)
    assert values == {"cod": {"alga": value}} and note in notes[0]


def test_one_workbook_may_hold_both_tables():
    book = openpyxl.Workbook()
    for text in LINKS + "cod,alga,0", SPECIES:
        sheet = book.create_sheet()
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save("both.xlsx")
    both = Path("both.xlsx").read_bytes()
    assert stored(both, both) == stored()


def test_a_list_that_follows_the_rows_of_a_file_is_pointed_out():
    config = web()
    config["model"]["parameters"]["size[i]"] = [1, 2, 3]
    assert "goes wrong if they are sorted" in read_plan(config).notes[-1]


def test_other_headings_are_read_from_the_left_with_a_note_unless_they_are_named():
    links = '"","one","other","share"\n1,alga,water flea,0.5\n2,water flea,cod,2\n'
    _, values, [note, doubt] = stored(SPECIES, links)
    assert "seems to be read upside down" in doubt
    assert values == {"alga": {"water flea": 0.5}, "water flea": {"cod": 2}}
    assert '"one" as i, "other" as j, "share" as the value' in note
    assert stored(SPECIES, links, columns=["other", "one", "share"])[1:] == (EATS, [])
    assert stored(SPECIES, links, columns=["other", "one"])[1]["cod"] == {"water flea": 1}


@pytest.mark.parametrize(
    "links",
    [
        "i,j\n2,1\n3,2\n",
        "2,1\n3.0,2\n",
        '"i","j"\n"1",2,1\n"2",3,2\n',
        ",from,to\n0,2,1\n1,3,2\n",
        '"","from","to"\n"1",2,1\n"2",3,2\n',
        ",3,1,2\n1,0,0,0\n3,0,0,1\n2,0,1,0\n",
        [["i", "j"], [2, 1], [3.0, 2]],
    ],
)
def test_members_that_are_numbers(links):
    assert stored("patch,mass\n3,1\n1,1\n2,1\n", links)[1] == {"2": {"1": 1}, "3": {"2": 1}}


@pytest.mark.parametrize(
    ("species", "links", "message"),
    [
        (
            SPECIES,
            LINKS + "cod,algae,1\n",
            "line 4: 'algae' is not a member of the index j. Did you mean 'alga'",
        ),
        (SPECIES, "i,j\neel,perch\ncod,alga\n", "line 2: 'eel' is not a member"),
        (SPECIES, "a,b\neel,perch\ncod,alga\n", "line 2: 'eel' is not a member"),
        (SPECIES, LINKS + "cod,water flea,1\n", "line 4: cod, water flea is given twice"),
        (SPECIES, LINKS + "cod,alga,\n", "line 4: column 'value' is empty"),
        (SPECIES, LINKS + "cod,,1\n", "line 4: a name is missing"),
        (SPECIES, "i,j,year,share\ncod,alga,1990,1\n", "several columns of numbers"),
        (SPECIES, ",alga,cot,water flea\nalga,0,0,0\ncod,0,0,0\n", "line 1: 'cot' is not a member"),
        (
            SPECIES,
            ",alga,cod,water flea\nalga,0,0,0\ncod,0,0,0\n",
            "no row for the member 'water flea'",
        ),
        (
            SPECIES,
            ",alga,cod\nalga,0,0\ncod,0,0\nwater flea,0,0\n",
            "no column for the member 'water flea'",
        ),
        (SPECIES, "i,j,share\ncod,alga,90%\n", "holds '90%', not a number"),
        (
            "name,mass,B\nalga,1,1\ncod,2,2\n",
            "i,j\ncod,alga",
            "its column 'B' has the name of B[i]",
        ),
        (SPECIES + "cod,3\n", LINKS, "line 5: the member 'cod' is given twice"),
        (SPECIES + "eel,NA\n", LINKS, "line 5: column 'mass' holds 'NA'"),
        (SPECIES + ",3\n", LINKS, "line 5: column 'name' is empty"),
        ("alga,1\nwater flea,2\ncod,3\n", LINKS, "needs a header"),
        (SPECIES.replace("mass", "size"), LINKS, "unknown name 'mass'"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(species, links, message):
    with warnings.catch_warnings(action="ignore"):
        assert message in refusal(web(species, links))


def test_a_column_that_is_not_used_is_pointed_out():
    config = web("name,mas\nalga,1\nwater flea,2.5\ncod,40\n")
    config["model"] = {"extends": "food_web"} | {
        k: config["model"][k] for k in ("indices", "parameters")
    }
    [_, note] = read_plan(config).notes
    assert "does not use the column 'mas'" in note and "Did you mean 'mass'" in note


def test_an_extension_overrides_a_column_and_finds_files_beside_its_own():
    Path("base").mkdir()
    Path("base/species.csv").write_text(SPECIES)
    Path("base/model.toml").write_text(
        'end = 1\nindices.i.file = "species.csv"\nstates."B[i]" = { initial = "mass[i]", rate = 0 }'
    )

    def initial(**parameters):
        plan = read_plan({"model": {"extends": "base/model.toml", "parameters": parameters}})
        return [state.initial.value for state in plan.recipe.system.states]

    assert initial(**{"mass[cod]": 7}) == [1, 2.5, 7] and initial(**{"mass[i]": 3}) == [3, 3, 3]
