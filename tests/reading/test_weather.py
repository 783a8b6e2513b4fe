"""Forcing tables as weather services write them, and cases as trait databases do."""

import datetime as dt
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import close, model, refusal

import sweep
from sweep.plan.plan import read_plan

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DAYS = [dt.date(2020, 12, 20) + dt.timedelta(k) for k in range(80)]
WARMTH = [round(12 + 6 * np.sin(k / 9), 1) for k in range(80)]
DEGREE_DAYS = np.trapezoid(WARMTH)


def written(header, row, values=WARMTH):
    rows = (
        row.format(d=day, x=x, serial=(day - dt.date(1899, 12, 30)).days)
        for day, x in zip(DAYS, values, strict=True)
    )
    Path("weather").write_text("\n".join([header, *rows]), "utf-8")


def config(end=79, start=None, **keys):
    table = {"file": "weather", "time": "date", "value": "T"} | keys
    summed = model(end, tables={"T": table}, x=(0, "T(t)", True)) | {"time_units": "days"}
    return {"model": summed | ({"start": start} if start else {})}


def total(**keys):
    return sweep.run(config(**keys)).final.item()


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("ID;date;QN;  FX; T;eor", "  1234;{d:%Y%m%d};  10;-999;  {x};eor", {}),
        ("date,T", "{d:%Y%m%d}06,{x}", {}),
        ("date,T", "{d:%Y%j},{x}", {}),
        ("date,T", "{serial},{x}", {"dates": "spreadsheet"}),
        (
            "-BEGIN-\nT  Temperature\n-END-\nYEAR,MO,DY,T",
            "{d.year},{d.month},{d.day},{x}",
            {"time": "DY"},
        ),
        ("YEAR,DOY,T", "{d:%Y,%j},{x}", {"time": "DOY"}),
        ("a,b,c,T", "{d:%Y,%b,%d},{x}", {"time": ["a", "b", "c"]}),
        ("when,n,T", "{d:%Y,%j},{x}", {"time": ["when", "n"]}),
        ("date,clock,T", "{d},09:30,{x}", {"time": ["date", "clock"]}),
        ("# remark\n" * 70 + "# STN,date,    T", "  260,{d:%Y%m%d},  {x}", {}),
        ("date,T\n,°C\nyyyy-mm-dd,mean", "{d},{x}", {}),
        ("# date T", "{d} {x}", {}),
        (
            "Airport, 25m amsl\n   yyyy  mm  dd    rain       T\n                     mm    degC",
            "   {d.year}{d.month:4}{d.day:4}        {x:8}*  Provisional",
            {"time": "dd"},
        ),
    ],
)
def test_a_layout(header, row, keys):
    written(header, row)
    close(total(**keys), DEGREE_DAYS)


def test_spreadsheet_numbers_are_never_taken_for_plain_times():
    written("date,T", "{serial},{x}")
    assert 'dates = "spreadsheet"' in refusal(config(repeat=80))
    book = openpyxl.Workbook()
    for row in [("date", "T"), *zip((int(f"{d:%Y%m%d}") for d in DAYS), WARMTH, strict=True)]:
        book.active.append(row)
    book.save("weather")
    close(total(), DEGREE_DAYS)


def test_days_that_count_from_one():
    Path("weather").write_text("date,T\n" + "".join(f"{k + 1},{x}\n" for k, x in enumerate(WARMTH)))
    assert "set origin = 1" in refusal(config())
    close(total(origin=1), DEGREE_DAYS)


@pytest.mark.parametrize("form", ["2021-{:02}", "{}/2021", "2021{:02}"])
def test_months_begin_on_their_first_day_and_the_last_is_whole(form):
    Path("weather").write_text(
        "date,T\n" + "".join(f"{form.format(k)},{k}\n" for k in range(1, 13))
    )
    lengths = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    close(total(end=365, interpolate="step"), lengths @ np.arange(1, 13))
    close(total(end=365), lengths @ [*np.arange(1.5, 12), 12])
    assert "covers the times" in refusal(config(end=370))


@pytest.mark.parametrize(
    ("marker", "key"),
    [
        ("-999.0", -999),
        ("-99.9", -99.9),
        ("9999.9", 9999.9),
        ("-32768", -32768),
        ("9.96921e36", 9.96921e36),
        ("---", "---"),
        ("NA", "NA"),
        ("", ""),
    ],
)
def test_a_marker_is_refused_until_it_is_named_and_is_then_bridged(marker, key):
    written("date,T", "{d},{x}", [*WARMTH[:30], marker, marker, *WARMTH[32:]])
    assert "line 32" in (message := refusal(config())) and "set missing = " in message
    bridged = [*WARMTH[:30], *np.linspace(WARMTH[29], WARMTH[32], 4)[1:3], *WARMTH[32:]]
    close(total(missing=key), np.trapezoid(bridged))
    assert "lacks 2 of its 80 values" in read_plan(config(missing=key)).notes[0]


def test_what_only_looks_like_a_marker_can_be_kept():
    written("date,T", "{d},{x}", [99.9, *WARMTH[1:]])
    assert "looks like a marker" in read_plan(config()).notes[0]
    written("date,T", "{d},{x}", [-999, *WARMTH[1:]])
    close(total(missing=False), DEGREE_DAYS - (999 + WARMTH[0]) / 2)
    assert "set start = 2020-12-21" in refusal(config(missing=-999))
    written("date,T", "{d},{x}", [999, *(100 * x for x in WARMTH[1:])])
    assert not read_plan(config()).notes


def test_dated_tables_share_one_calendar():
    written("date,T", "{d},{x}")
    later = {"time": [str(day) for day in DAYS[40:]], "value": WARMTH[40:]}

    def both(start):
        sweep_file = config(30, start)
        sweep_file["model"]["tables"]["same"] = later
        sweep_file["model"]["states"]["y"] = {"initial": 0, "rate": "same(t)"}
        return sweep_file

    assert "set start = 2021-01-29" in refusal(both(None))
    cube = sweep.run(both(dt.date(2021, 2, 3)), "cube")
    close(cube.final, [np.trapezoid(WARMTH[45:76])] * 2)
    close(sweep.run("cube").final, cube.final)


def test_a_ragged_table_that_is_not_lined_up_is_refused():
    Path("weather").write_text("date rain T\n0 1000.5 3\n1 2000.5 4\n2 5\n")
    assert "line 4: there are 2 values for 3 columns" in refusal(config(end=2))


TRAITS = """MSW05_Binomial\t5-1_AdultBodyMass_g\t15-1_LitterSize\tReferences
Vulpes vulpes\t4820.4\t4.6\t1;2
Lynx lynx\t-999.00\t2.7\t3
Felis catus\t2884.8\t\t4
Žirafa\t964654.7\t1\t5
Mus musculus\t19.3\t5.5\t6
"""


def test_a_trait_database():
    Path("traits.txt").write_bytes(TRAITS.encode("cp852"))
    cases = {"file": "traits.txt"}
    sweep_file = {"model": "malthus", "parameters": {"a": "grams^-0.25"}, "cases": cases}
    assert "columns = {" in refusal(sweep_file)
    cases["columns"] = {
        "name": "MSW05_Binomial",
        "grams": "5-1_AdultBodyMass_g",
        "R_init": "15-1_LitterSize",
    }
    assert "skip_incomplete = true" in refusal(sweep_file)
    cases["skip_incomplete"] = True
    assert "set missing = -999" in refusal(sweep_file)
    cases["missing"] = -999
    guess, count = read_plan(sweep_file).notes
    assert "Windows-1252" in guess and "2 of the 5 rows are incomplete" in count
    cases["encoding"] = "cp852"
    assert read_plan(sweep_file).notes == [count]
    cube = sweep.run(sweep_file)
    assert cube.case.values.tolist() == ["Vulpes vulpes", "Žirafa", "Mus musculus"]
    close([cube.grams, cube.R_init], [[4820.4, 964654.7, 19.3], [4.6, 1, 5.5]])
    cases["encoding"] = "klingon"
    assert "is not an encoding" in refusal(sweep_file)


def test_every_file_can_name_its_encoding_and_none_is_guessed_in_silence():
    Path("web.csv").write_bytes("name,r\nлиса,1\nзаяц,2\n".encode("cp1251"))
    Path("start.csv").write_bytes("name,x0\nлиса,3\nзаяц,4\n".encode("cp1251"))
    named = {"encoding": "cp1251"}
    web = {
        "end": 1,
        "indices": {"i": {"file": "web.csv"} | named},
        "parameters": {"x0[i]": {"file": "start.csv"} | named},
        "states": {"x[i]": {"initial": "x0[i]", "rate": "r[i]"}},
    }
    close(sweep.run({"model": web}).final.sel(state="x[заяц]"), 6)
    Path("s.toml").write_bytes('model = "malthus"  # año'.encode("cp1252"))
    assert "s.toml is not Unicode" in read_plan("s.toml").notes[0]


def notes_of(config):
    return " ".join(read_plan(config).notes)


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("date,T", "{d:%d/%m/%y},{x}", {"dates": "day_first"}),
        ("date,T", "{d:%m/%d/%Y} 12:00:00 AM,{x}", {}),
        ("date,T", "{d:%d%b%Y},{x}", {}),
        ("date,T", "{d:%Y-%j},{x}", {}),
        ("date,T", "{d.day}{d:%m%Y},{x}", {}),
        ("date,T\n20d,14n", "{d},{x}", {}),
        ("year,day,month,T", "{d:%Y,%d,%m},{x}", {"time": ["year", "day", "month"]}),
        ("year,doy,hhmm,T", "{d:%Y,%j},1330,{x}", {"time": ["year", "doy", "hhmm"]}),
        ("name       date     T\n---------- -------- -----", "  Dun Fell {d:%Y%m%d} {x}", {}),
    ],
)  # fmt: skip
def test_a_rarer_layout(header, row, keys):
    written(header, row)
    close(total(**keys), DEGREE_DAYS)


@pytest.mark.parametrize("day", ["01-Jan-", "01Jan"])
def test_years_of_two_digits_stay_in_order(day):
    Path("weather").write_text(f"date,T\n{day}68,1\n{day}69,3\n{day}70,3")
    close(total(end=366), 2 * 366)
    assert "1941 to 2040" in notes_of(config())
    written("date,T", "{d:%d/%m/%y},{x}")
    assert "day_first" in refusal(config())


def test_months_after_a_point():
    rows = (f"2021.{month:02},{month}" for month in range(1, 13))
    Path("weather").write_text("\n".join(["date,T", *rows]))
    close(total(end=59, interpolate="step"), 31 + 2 * 28)


@pytest.mark.parametrize(("heading", "count"), [("week", 12), ("dekad", 36), ("quarter", 4)])
def test_other_parts_of_a_year_are_not_taken_for_days(heading, count):
    rows = (f"2021,{k},5" for k in range(1, count + 1))
    Path("weather").write_text("\n".join([f"year,{heading},T", *rows]))
    assert "months or days of the year" in refusal(config(end=2, time=["year", heading]))


@pytest.mark.parametrize("keys", [{}, {"repeat": 365}, {"origin": 121}])
def test_days_of_the_year_are_placed_by_the_calendar(keys):
    Path("weather").write_text("\n".join(["doy,T", *(f"{k},{k}" for k in range(1, 366))]))
    close(total(end=10, start="2021-05-01", time="doy", **keys), 1260)
    assert "table's 121" in refusal(config(start="2021-05-01", time="doy", origin=1))


def test_plain_times_beside_a_calendar_or_in_other_units_get_a_note():
    Path("weather").write_text("\n".join(["month,T", *(f"{k},{k}" for k in range(1, 13))]))
    notes = notes_of(config(start="2021-05-01", time="month", origin=1, repeat=365))
    assert "headed as months, but are read as days" in notes
    assert "time 1 is taken for 2021-05-01" in notes and "spans 11 of its cycle of 365" in notes


@pytest.mark.parametrize("year", [1981, 2021, 2052])
def test_a_yearly_table_keeps_its_seasons_in_any_year(year):
    rows = (f"{dt.date(2021, 1, 1) + dt.timedelta(k)},{k + 1}" for k in range(365))
    Path("weather").write_text("\n".join(["date,T", *rows]))
    close(total(end=10, start=f"{year}-05-01", repeat=365), 1260)


def test_absent_rows_and_mistyped_years_get_a_note():
    written("date,T", "{d},{x}")
    assert notes_of(config()) == ""
    lines = Path("weather").read_text().splitlines()
    Path("weather").write_text("\n".join(lines[:10] + lines[30:]))
    assert "no rows between 2020-12-28 and 2021-01-18" in notes_of(config())
    Path("weather").write_text("\n".join(lines).replace("2021-01-05", "2012-01-05"))
    assert "no rows between 2012-01-05 and 2020-12-20" in notes_of(config())


@pytest.mark.parametrize(
    ("marker", "values"),
    [(6999, WARMTH), (-88.8, WARMTH), (-1, [max(round(x - 12, 1), 0) for x in WARMTH])],
)
def test_an_unusual_marker_gets_a_note(marker, values):
    written("date,T", "{d},{x}", [*values[:40], marker, *values[41:]])
    assert f"missing = {marker}" in notes_of(config())


def test_a_first_case_is_not_taken_for_a_row_of_units():
    cases = {"model": "malthus", "cases": {"file": "traits.csv"}}
    Path("traits.csv").write_text("name,a\n-,1/year\nlynx,2")
    assert sweep.run(cases).case.values.tolist() == ["lynx"]
    Path("traits.csv").write_text("name,a\nfox,about 1\nlynx,2")
    assert "'about 1', not a number" in refusal(cases)
