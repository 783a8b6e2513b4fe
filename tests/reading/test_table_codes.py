"""Codes, markers, thousands and remarks in tables of weather and counts."""

import datetime as dt
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from following import advised, noted, refused
from helpers import close, model

from sweep.plan.plan import read_plan

RAIN = [0, 0, 3.4, 0, 0, 0, 12, 0, 8, 0, 0, 0, 1.2, 0]
WARMTH = [12.5, 13.1, 11.8, 14.2, 15, 13.6, 12.9, 14.4, 15.3, 16.1, 15.2, 14.8, 13.3, 12.2]
COUNTS = [850, 920, 1250, 1480, 2300, 990, 760, 640, 1100, 500, 450, 300, 200, 100]


def write(values, header="date,T", row="{d},{x}", foot="", encoding="utf-8"):
    days = (dt.date(2023, 3, 1) + dt.timedelta(k) for k in range(len(values)))
    rows = [row.format(d=day, x=x) for day, x in zip(days, values, strict=True)]
    Path("weather").write_text("\n".join([header, *rows, foot]), encoding)


def config(**keys):
    table = {"file": "weather", "time": "date", "value": "T", "interpolate": "step"} | keys
    return {"model": model(1, tables={"T": table}, x=(0, "T(t)")) | {"time_units": "day"}}


def values(**keys):
    return read_plan(config(**keys)).recipe.model.tables["T"].values.tolist()


def coded(series, code, rows=(1, 5, 7)):
    return [code if row in rows else x for row, x in enumerate(series)]


@pytest.mark.parametrize("code", ["Ip", "T", "tr"])
def test_a_trace_of_rain_is_zero_and_not_a_gap(code):
    cells = [str(x).replace(".", ",") for x in coded(RAIN, code)]
    write(cells, '"date","nombre","T"', '"{d}","VILLA, NORTE","{x}"')
    assert values() == values(missing=code) == RAIN
    confirmed = advised(noted(config(missing=code)), "codes")
    assert values(**confirmed) == RAIN and not noted(config(**confirmed))
    assert len(values(codes={code: "missing"})) == len(RAIN) - 3


@pytest.mark.parametrize("code", ["<0.1", "sp", "", "-"])
def test_any_other_code_is_refused_until_it_has_a_meaning(code):
    write(coded(RAIN, code))
    message = refused(config())
    assert values(**advised(message, "codes")) == RAIN
    bridged = advised(message, "missing")
    assert len(values(**bridged)) == len(RAIN) - 3
    assert values(**bridged, **advised(noted(config(**bridged)), "codes")) == RAIN


@pytest.mark.parametrize(("code", "rain"), [(-1, [round(10 * x) for x in RAIN]), (-0.1, RAIN)])
def test_negative_rain_gets_a_note_whose_advice_gives_the_true_total(code, rain):
    write(coded(rain, code), "# STN,YYYYMMDD,   T\n", "  999,{d:%Y%m%d},{x:>5}")
    for keys in {"time": "YYYYMMDD"}, {"time": "YYYYMMDD", "missing": code}:
        mended = keys | advised(noted(config(**keys)), "codes")
        assert values(**mended) == rain and not noted(config(**mended))


def test_advice_keeps_the_codes_that_are_named_already():
    write(coded(coded(coded(RAIN, "Acum", [3]), -9999, [4]), "sp"))
    keys = {"missing": "Acum", "codes": {"x": 2}}
    keys |= advised(refused(config(**keys)), "codes")
    keys |= advised(refused(config(**keys)), "missing")
    assert keys == {"missing": ["Acum", -9999], "codes": {"x": 2, "sp": 0}}
    assert values(**keys) == RAIN[:3] + RAIN[5:]


def test_confirming_one_value_does_not_unmark_another():
    write(coded(coded(WARMTH, -999), 99.9, [3]))
    keys = {"missing": -999} | advised(noted(config(missing=-999)), "codes")
    assert (min(values(**keys)), max(values(**keys))) == (11.8, 99.9)
    assert "looks like" not in noted(config(**keys))


@pytest.mark.parametrize("marker", [-99, -99.9, -99.99])
@pytest.mark.parametrize(("low", "high"), [(-35, 35), (-31, 104)])
def test_a_marker_is_refused_in_a_harsh_climate(marker, low, high):
    year = np.linspace(low, high, 40).round(1).tolist()
    write(coded(year, marker, [20]))
    assert values(**advised(refused(config()), "missing")) == year[:20] + year[21:]


def test_tenths_of_a_degree_may_truly_reach_minus_99():
    winter = list(range(-129, 200, 10))
    write(winter)
    assert values() == winter and not noted(config())
    write(coded(winter, -99, [25, 28]))
    assert "set missing = -99" in noted(config())
    write([-99, *range(-40, 100, 10)])
    assert values()[0] == -99 and "set missing = -99" in noted(config())


@pytest.mark.parametrize(
    ("row", "group", "encoding"),
    [("{d}\t{x}", ".", "utf-16"), ("{d};{x}", ",", "utf-8"), ("{d};{x}", ".", "utf-8"),
     ("{d},{x}", ".", "utf-8"), ("{d} {x}", ",", "utf-8")],
)  # fmt: skip
def test_thousands_among_whole_numbers_are_never_taken_for_decimals(row, group, encoding):
    cells = [f"{x:,}".replace(",", group) for x in COUNTS]
    write(cells, row.format(d="date", x="T"), row, encoding=encoding)
    message = refused(config())
    assert values(**advised(message, "decimal", "If it means 1250")) == COUNTS
    assert values(**advised(message, "decimal", "If it is a decimal"))[2] == 1.25


def test_decimals_that_could_all_be_thousands_get_a_note_unless_the_file_shows_its_mark():
    write(["1.250", "2.375", "3.125"], "date\tT", "{d}\t{x}")
    assert values() == [1.25, 2.375, 3.125]
    assert values(**advised(noted(config()), "decimal")) == [1250, 2375, 3125]
    write(["1.250", "2.375", "3.125"], "date\tT\tlatitude", "{d}\t{x}\t52.1")
    assert not noted(config())


def test_a_few_typed_numbers_are_still_read_but_counts_are_not():
    write([0, 1.125, 100])
    assert values() == [0, 1.125, 100] and "not as thousands" in noted(config())
    write([853, 921, "1.253", 764, 645])
    assert values(**advised(refused(config()), "decimal"))[2] == 1253


def test_listed_values_may_be_numpy_s_numbers():
    cells = [np.float32(1), np.float64(-999), np.nan, None, np.int64(4)]
    table = {"time": range(5), "value": cells, "missing": np.float64(-999)}
    plan = read_plan({"model": model(1, tables={"T": table}, x=(0, "T(t)"))})
    assert plan.recipe.model.tables["T"].values.tolist() == [1, 4]


def test_a_marker_with_a_thousands_separator():
    write(coded([f"{x:,}".replace(",", ".") for x in COUNTS], "-9.999", [1]))
    keys = {"decimal": ","} | advised(refused(config(decimal=",")), "missing")
    assert values(**keys) == [COUNTS[0], *COUNTS[2:]]


def test_a_workbook_s_error_can_stand_for_a_value_or_a_gap():
    book = openpyxl.Workbook()
    for row in [("date", "T"), *enumerate(coded(RAIN, "#N/A"))]:
        book.active.append(row)
    book.save("weather")
    message = refused(config())
    assert values(**advised(message, "codes")) == RAIN
    assert len(values(**advised(message, "missing"))) == len(RAIN) - 3


def test_months_under_a_year_that_is_written_once_are_no_remarks():
    Path("weather").write_text("year,month,T\n2021,Jan,1\n2021,Feb,2\n,Mar,3\n,Apr,4")
    assert "line 4" in refused(config(time=["year", "month"]))


def test_cases_take_codes_and_a_decimal_mark():
    Path("cases").write_text("name\tR_init\ta\nfox\t850\tnil\nlynx\t1.250\t2\nwolf\t90\t-9")
    cases = {"file": "cases", "codes": {"nil": 0, -9: "missing"}, "skip_incomplete": True}
    cases |= advised(refused({"model": "malthus", "cases": cases}), "decimal")
    read = read_plan({"model": "malthus", "cases": cases}).describe()["cases"]["values"]
    assert read == {"name": ["fox", "lynx"], "R_init": [850, 1250], "a": [0, 2]}


def test_listed_values_take_codes():
    table = {"time": [0, 1, 2, 3], "value": [1, "x", -1, 4], "codes": {"x": "missing", "-1": 0}}
    plan = read_plan({"model": model(1, tables={"T": table}, x=(0, "T(t)"))})
    assert plan.recipe.model.tables["T"].values.tolist() == [1, 0, 4]


@pytest.mark.parametrize(
    ("codes", "message"), [({"-0": {"1": 0}}, "goes in quotes"), ({"x": "zero"}, '"missing"')]
)
def test_a_code_without_a_meaning_is_refused(codes, message):
    write(RAIN)
    assert message in refused(config(codes=codes))


@pytest.mark.parametrize(
    ("header", "row", "foot"),
    [
        ('"Desde","01-03-2023"\n\n"date","T","% de datos "', '"{d:%d-%m-%Y}","{x}","100"',
         '\n"Los datos son provisorios."\n"Generado el 20-03-2023 10:15"'),
        ("# T = Daily mean; \n# \n# STN,date,DDVEC,   T\n# ", "  999,{d:%Y%m%d},  229,  {x}", ""),
        ("date,T", "{d},{x}", "Mean,13.9\nSource: the Institute, 2023, page 4, table 2"),
        ("date,T\n# logger 2 from here on", "{d},{x}", "# 14 rows"),
        ("date T", "{d} {x}", "\nDownloaded on 20 March at noon"),
    ],
)  # fmt: skip
def test_comments_and_closing_remarks_are_passed_over(header, row, foot):
    write(WARMTH, header, row, foot)
    assert values() == WARMTH


@pytest.mark.parametrize("line", [",5", "2023-13-45,", "2O23-03-20,5", "oops,5\n2023-03-20,1"])
def test_a_row_with_a_mistyped_time_is_no_remark(line):
    write(WARMTH, foot=line)
    assert "line 16" in (message := refused(config())) and "missing" not in message


def test_a_heading_is_quoted_as_it_is_written():
    write(coded(WARMTH, ""), "date,Aire ºC")
    assert "column 'Aire ºC' is empty" in refused(config(value="Aire ºC"))
    assert "Did you mean 'Aire ºC'" in refused(config(value="Aire °C"))


MET_OFFICE = """Lowtown
Estimated data is marked with a * after the value.
   yyyy  mm   tmax    tmin      af    rain     sun
              degC    degC    days      mm   hours
   2007   1    8.5     3.9       2    50.2    57.1$
   2007   2    9.3*    3.0       5    41.0     --- #
   2007   3   11.4     4.1       1    30.5    ---
   2007   4   15.8     6.7       0     2.4   207.4#  Provisional
   2007   5   16.1     9.0       0    90.3   150.0*  Change to Hill Road
Site closed
"""


@pytest.mark.parametrize("is_lined_up", [True, False])
def test_the_met_office_s_flags(is_lined_up):
    ragged = "yyyy mm sun\n2007 1 57.1$\n2007 2 --- #\n2007 3 ---*\n2007 4 207.4 #\n2007 5 150"
    Path("weather").write_text(MET_OFFICE if is_lined_up else ragged)
    keys = {"time": ["yyyy", "mm"], "value": "sun"}
    close(values(**keys, **advised(refused(config(**keys)), "missing"))[:3], [57.1, 207.4, 150])


@pytest.mark.parametrize("mark", [",", " ", None])
def test_columns_past_the_limit_are_refused(mark):
    rows = [["date", *(f"c{k}" for k in range(1000)), "T"], *([k] * 1002 for k in range(3))]
    if mark:
        Path("weather").write_text("\n".join(mark.join(map(str, row)) for row in rows))
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save("weather")
    assert "limit of 1,000 columns" in refused(config())


@pytest.mark.parametrize("mark", [",", ";", "\t"])
@pytest.mark.parametrize(("remark", "rows"), [('"wet', [5]), ('"', [5, 6]), ('"', [5, 9])])
def test_a_stray_quote_does_not_swallow_rows(mark, remark, rows):
    remarks = coded(["dry"] * len(COUNTS), remark, rows)
    cells = [f"{x}{mark}{text}" for x, text in zip(COUNTS, remarks, strict=True)]
    write(cells, mark.join(["date", "T", "remark"]), "{d}" + mark + "{x}")
    assert 'line 7: a quote (") is not closed' in refused(config())
    Path("weather").write_text(Path("weather").read_text().replace('"', ""))
    assert values() == COUNTS


def test_a_remark_may_still_have_several_lines():
    write(COUNTS, "date,T,remark", '{d},{x},"Trap moved.\nWet, cold, and windy"')
    assert values() == COUNTS


def test_bare_thousands_do_not_slip_into_an_empty_column():
    write(COUNTS, "date,T,remark", "{d},{x:,},")
    assert "line 4: there are more values than columns. If 1,250 is one" in refused(config())
    write(COUNTS, "date,T,remark", '{d},"{x:,}",')
    assert values(decimal=".") == COUNTS


@pytest.mark.parametrize("cells", [[0, 1.234, 45.678, 100, 60, 70], [100, "50.000", "6.250"]])
def test_three_decimals_among_percentages_are_decimals(cells):
    write(cells)
    assert values() == list(map(float, cells)) and "not as thousands" in noted(config())


def test_a_marker_that_was_stored_in_single_precision():
    harsh = [-35, 35, 20, -20, 5, 1, 2, 3, 4, 6.5, 7, 8, 9, 10]
    write(coded(harsh, "-99.900002", [1]))
    assert values(**advised(refused(config()), "missing")) == [harsh[0], *harsh[2:]]


@pytest.mark.parametrize("mark", [" ", "\t"])
def test_r_s_row_names_are_named_as_the_cause(mark):
    rows = [f'"{k + 1}"{mark}{k}{mark}{x}' for k, x in enumerate(WARMTH)]
    Path("weather").write_text("\n".join([f'"date"{mark}"T"', *rows]))
    assert "row.names = FALSE" in refused(config())
