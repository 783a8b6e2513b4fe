"""Excel cells that hold no value: formulas that were never calculated, and errors."""

import zipfile

import openpyxl
import pytest
from helpers import model

import sweep


def save(rows, *edits):
    """openpyxl calculates nothing. The edits to its XML give what other programs write."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("t.xlsx", "w") as edited:
        parts = {name: plain.read(name).decode() for name in plain.namelist()}
        parts = {
            name: text.replace("<v></v>", "<v/>").replace("<v />", "<v/>")
            for name, text in parts.items()
        }
        for old, new in edits:
            assert any(old in text for text in parts.values()), old
            parts = {name: text.replace(old, new) for name, text in parts.items()}
        for name, text in parts.items():
            edited.writestr(name, text)


def cases():
    return sweep.run({"model": "malthus", "cases": {"file": "t.xlsx"}})


CALCULATED = ('fullCalcOnLoad="1"', "")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["a", "D"], [1, 0.5], ["=A2*2", "=B2/2"], [3, 0.5]], "line 3: column 'a' .* never calc"),
        ([["a", "D"], [1, 0.5], [2, "=B2/2"]], "line 3: column 'D' .* never calculated"),
        ([["a"], ["=1+1"]], "line 2: column 'a' .* never calculated"),
        ([["a", '="D"'], [1, 0.5]], "line 1: column 2 .* never calculated"),
        ([['="a"', '="D"'], [1, 0.5]], "line 1: column 1 .* never calculated"),
        ([["a", "#REF!"], [1, 0.5]], "line 1: column 2 holds the error #REF!"),
        ([["name", "a"], ["#N/A", 1]], "line 2: column 'name' holds the error #N/A"),
        ([["a"], ["#DIV/0!"]], "line 2: column 'a' holds the error #DIV/0!"),
    ],
)
def test_a_cell_with_no_value_is_named(rows, message):
    save(rows)
    with pytest.raises(sweep.InputError, match=message):
        cases()


@pytest.mark.parametrize(
    "edits",
    [[("<v/>", "<v>0</v>")], [("<v/>", ""), ('<c r="A3"', '<c r="A3" t="str"'), CALCULATED]],
    ids=["zero", "text"],
)
def test_what_stands_in_for_a_result_is_not_one(edits):
    save([["a"], [1], ["=A2*2"]], *edits)
    with pytest.raises(sweep.InputError, match=r"line 3: .* never calculated"):
        cases()


def test_a_forcing_table_loses_no_row():
    save([["time", "value"], [0, 1], ["=A2+1", "=B2*9"], [2, 1]])
    with pytest.raises(sweep.InputError, match=r"line 3: .* never calculated"):
        sweep.run({"model": model(2, tables={"T": {"file": "t.xlsx"}}, x=(0, "T(t)"))})


def test_calculated_formulas_and_unused_ones_are_welcome():
    save(
        [["=TODAY()"], ["a", "note"], [1, "=A3"], ["=A3-1", "#N/A"], ['=""']],
        ("A3-1</f><v/>", "A3-1</f><v>0</v>"),
        ('<c r="A5"', '<c r="A5" t="str"'),
        CALCULATED,
    )
    with pytest.warns(UserWarning, match="'note' is not a parameter"):
        assert cases().a.values.tolist() == [1, 0]


def test_a_damaged_sheet_is_named():
    save([["a"], [1]], ("</sheetData>", ""))
    with pytest.raises(sweep.InputError, match="cannot be read as an Excel workbook"):
        cases()
