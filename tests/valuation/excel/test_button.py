import runpy
from pathlib import Path

import pytest

import valuation
from tests.short_books import shorten_workbook
from tests.valuation.excel.stand_in import put_error
from valuation.excel.start_sheet import ACTIONS

HEADER_ROW = 4


def press(excel, book):
    """As the add-in does: import the launcher and call its main()."""
    runpy.run_path(str(book.with_suffix(".py")))["main"]()
    return excel.beside("Status").value


def letter_of(sheet, header):
    return next(cell.column_letter for cell in sheet[HEADER_ROW] if cell.value == header)


def listed(excel):
    return [row[1:3] for row in excel.cells["Problems"].values][1:]


ONE_OF_EACH = [action for action in ACTIONS if action == "solve rider_fee" or not action.startswith("solve")]


@pytest.mark.parametrize(("platform", "action"), [*(("darwin", action) for action in ONE_OF_EACH), ("win32", "value")])
def test_the_button_runs_each_action_and_opens_its_report(book, open_in_excel, action):
    if action != "value":
        shorten_workbook(book)
    excel = open_in_excel(book)
    excel.beside("Action").value = action
    excel.beside("Opening workbook").value = book.name
    excel.beside("Scenarios").value = 50
    excel.beside("alm.years", "Basis").value = 2
    excel.cells["Options"].delete_rows(5)
    assert press(excel, book).startswith("Done")
    report = Path(excel.beside("Report").value)
    assert report.parent == book.parent
    assert list(excel.paths.values()) == [book, report]
    assert "%" in excel.statuses[0]
    assert excel.statuses[-1] is False
    assert set(excel.writes) <= {"Start", "Problems"}


def test_the_button_lists_problems_by_address_and_values_the_mended_live_cells(book, open_in_excel):
    excel = open_in_excel(book)
    policies = excel.cells["Policies"]
    age, optional = letter_of(policies, "age"), letter_of(policies, "death_guarantee")
    errors = {f"{optional}5": "#N/A", f"{age}6": "#DIV/0!", f"{optional}7": "#SPILL!", "A8": "#FIELD!"}
    sound = {address: policies[address].value for address in errors}
    for address, name in errors.items():
        put_error(policies[address], name)
    policies[f"{age}9"] = "sixty"
    assert "5 problem" in press(excel, book)
    assert listed(excel) == [("Policies", address) for address in [*errors, f"{age}9"]]
    assert (excel.cells.active.title, excel.cells.sheetnames[-1], excel.fitted) == (
        "Problems",
        "Problems",
        ["Problems"],
    )
    assert not list(book.parent.glob("*-value.xlsx"))

    for address, value in (sound | {f"{age}9": 70}).items():
        policies[address] = value
    assert press(excel, book).startswith("Done")
    assert "Problems" not in excel.cells.sheetnames
    excel.cells.save(book)
    assert excel.beside("BEL").value == f"{valuation.value(book, cross_check=False).summary['bel']:,.0f}"


@pytest.mark.parametrize("name", ["Problems", "problems"])
def test_the_button_leaves_a_users_own_problems_sheet_alone(book, open_in_excel, name):
    excel = open_in_excel(book)
    excel.cells.create_sheet(name)["A1"] = "my notes"
    excel.beside("Action").value = "valuate"
    press(excel, book)
    assert excel.cells[name]["A1"].value == "my notes"
    assert excel.cells["Floorline Problems"]["C2"].value == excel.beside("Action").coordinate


def test_a_report_that_is_still_open_is_not_shown_in_place_of_the_new_one(book, open_in_excel):
    excel = open_in_excel(book)
    excel.open(valuation.init(book.with_name("other.xlsx"))[0].rename(book.with_name("book-price.xlsx")))
    excel.beside("Action").value = "price"
    excel.cells["Options"].delete_rows(5)
    press(excel, book)
    assert list(excel.paths)[1:] == ["book-price.xlsx", "book-price-2.xlsx"]


def test_the_cell_beside_a_merged_label_is_the_one_past_the_merge(book, open_in_excel):
    excel = open_in_excel(book)
    start, action, status = excel.cells["Start"], excel.beside("Action").row, excel.beside("Status").row
    for row in (action, status):
        start.merge_cells(f"A{row}:B{row}")
    start[f"C{action}"] = "valuate"
    press(excel, book)
    assert listed(excel) == [("Start", f"C{action}")]
    assert start[f"C{status}"].value.startswith("Not run")


def test_problems_are_listed_while_another_excel_is_in_front(book, open_in_excel):
    excel = open_in_excel(book)
    excel.in_front = False
    excel.beside("Action").value = "valuate"
    press(excel, book)
    assert listed(excel) == [("Start", excel.beside("Action").coordinate)]
