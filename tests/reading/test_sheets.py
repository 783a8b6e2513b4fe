"""Tables of cases and of weather, as people save them."""

import datetime
from pathlib import Path

import pytest
from helpers import (
    close,
    model,
    refusal,
    run,
    workbook,
)

import sweep
from sweep.plan.plan import read_plan

CASES = "name,a,R_init\nñu,-0.5,1234.5\nrat,0.25,7\n"


def check_cases(file):
    cube = run("malthus", cases={"file": file})
    assert (cube.case.values.tolist(), cube.a.values.tolist(), cube.R_init.values.tolist()) == (
        ["ñu", "rat"],
        [-0.5, 0.25],
        [1234.5, 7],
    )


@pytest.mark.filterwarnings("ignore:.*is not (a parameter|Unicode)")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CASES,
        CASES.replace(",", "\t").replace("\n", "\r"),
        CASES.replace(",", ";").replace(".", ","),
        "sep=;\nname;a;R_init\nñu;-0,5;1.234,5\nrat;0,25;7",
        'name,a,R_init\nñu,"-0,5","1 234,5"\nrat,"0,25","7"',
        "Species, measured in 2024,,\n\n NAME , A , r_INIT \n,,\n"
        'ñu , -0.5, "1,234.5"\n\nrat,2.5E-1,7,,\n',
        'name,a,notes,R_init\nñu,-0.5,"wet; cold,\nwindy",1234.5\nrat,0.25,,7\n',
    ],
)
def test_tables_as_people_save_them(text, encoding):
    Path("cases.csv").write_bytes(text.encode(encoding))
    check_cases("cases.csv")


def test_a_workbook():
    workbook(
        "cases.xlsx",
        [
            ["Field data"],
            [],
            ["Name", "a", "R_init", "note"],
            ["ñu", -0.5, 1234.5],
            ["rat", "0.25", 7, "x"],
        ],
    )
    with pytest.warns(UserWarning, match="'note' is not a parameter"):
        check_cases("cases.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,D\n1,\n", "line 2: column 'D' is empty"),
        ("a,D\n1\n", "line 2: column 'D' is empty"),
        ("a,D\n1,NA\n", "holds 'NA'"),
        ('a,D\n"1,234",2\n', "a decimal or a number of thousands"),
        ("a;D\n0,5;0.5\n", "mixes decimal points and commas"),
        ("a,D\n0,5,0,5\n", "more values than columns"),
        ("a,a\n1,2\n", "more than one column"),
        ("a,perod\n1,2\n", "Did you mean 'period'"),
        ("name,a\nx,1\nx,2\n", "more than one case"),
        ("a,D\n", "no rows"),
    ],
)
def test_an_ambiguous_table_is_refused(text, message):
    Path("cases.csv").write_text(text)
    assert message in refusal({"model": "malthus", "cases": {"file": "cases.csv"}})


def weather(file, end=14, units="day"):
    tables = {"T": {"file": file, "time": "date", "value": "degC"}}
    return {"model": model(end, tables=tables, x=(0, "T(t)")) | {"time_units": units}}


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d %H:%M", "%d-%b-%Y", None]
)
def test_a_table_of_dates(form):
    rows = [(datetime.datetime(2024, 2, 20) + datetime.timedelta(day), day) for day in range(15)]
    if form:
        Path("weather").write_text(
            "Date,degC\n" + "".join(f"{date:{form}},{x}\n" for date, x in rows)
        )
    else:
        workbook("weather", [("date", "degC"), *rows])
    close(sweep.run(weather("weather")).final, 98)
    close(sweep.run(weather("weather", 2, "weeks")).final, 14)
    assert "time_units" in refusal(weather("weather", units=""))
    assert "covers the times 0 to 14" in refusal(weather("weather", 30))


def test_dates_that_read_both_ways_are_refused():
    Path("weather").write_text("date,degC\n01/02/2024,1\n01/03/2024,2\n")
    assert "day/month or month/day" in refusal(weather("weather"))


def test_a_guessed_code_page_and_a_row_of_totals_are_pointed_out():
    Path("cases.csv").write_bytes("name,a\nлиса,1\nTotal,1\n".encode("cp1251"))
    first, second = read_plan({"model": "malthus", "cases": {"file": "cases.csv"}}).notes
    assert "read as Windows-1252" in first and "'Total', is run as a case" in second
