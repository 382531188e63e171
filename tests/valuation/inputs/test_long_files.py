"""Arrow reads and writes long files, and must agree with Python's csv module in every cell and message."""

import csv
import io
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import valuation
from tests.builders import bare_basis
from valuation.inputs.files import long_text
from valuation.inputs.loading import Inputs
from valuation.inputs.tables import rows
from valuation.output.tables import as_text, write_table

HEADER = ["policy_id", "product", "term_years", "fund_value", "maturity_guarantee", "fee_rate (%)", "surrender_charge"]
ODD_CELLS = ["", " 7", "7 ", "1,5", "1.500", "1e2", "+3", "-3", "nan", "inf", "1_0", "2%", "-", "#N/A", "0.05;0.02"]
ODD_CELLS += ["Åse", "Total", "P3", '="007"', 'a"b', "two\nlines", "0x1p2", "1e400", "٣", ".5", "5.", "\ufeff4"]
ODD_LINES = ["", "Total,,,5", "a line of text", "-----", ",,,,,,", ",".join(HEADER), "Q,unit_linked,5,100", '"open']
ODD_LINES += ["R,unit_linked,5,100,100,1,0,extra", "Total Return,unit_linked,5,100,100,1,0"]


def _text(cells=(), lines=(), separator=",", quoting=csv.QUOTE_MINIMAL, end="\n"):
    table = [[f"P{row}", "variable_annuity", 5 + row % 7, 100.25 + row, 90 + row, 1.5, 0.01] for row in range(40)]
    for row, column, cell in cells:
        table[row][column] = cell
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\0").writerows([HEADER, *table])
    written = text.getvalue().split("\0")
    for place, line in lines:
        written.insert(place, line.replace(",", separator))
    return end.join(written)


def _outcome(path, piece_bytes):
    """What is read or said, and how many pieces Arrow split."""
    split = []

    def counted(*arguments):
        split.append(long_text.plain_columns(*arguments))
        return split[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(long_text, "_FIRST_BYTES", piece_bytes)
        patch.setattr(long_text, "_PIECE_BYTES", piece_bytes)
        patch.setattr(rows, "plain_columns", counted)
        try:
            book, _ = Inputs(path, bare_basis(), skip_invalid=True).load()
            terms = [repr(getattr(each, field.name).tolist()) for each in book.products for field in fields(each)]
            found = book.labels.to_csv(), terms, book.rejects.to_csv(), book.notes
        except valuation.InputError as error:
            found = str(error)
    return found, sum(columns is not None for columns in split)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_clean_file_goes_through_arrow_and_gives_the_same_book(tmp_path, encoding, quoting):
    path = tmp_path / "book.csv"
    path.write_bytes(_text(quoting=quoting, end="\r\n").encode(encoding))
    (fast, by_arrow), (slow, none) = _outcome(path, 200), _outcome(path, 10**6)
    assert fast == slow and by_arrow > 5 and not none


@settings(max_examples=80)
@given(
    st.lists(st.tuples(st.integers(0, 39), st.integers(0, 6), st.sampled_from(ODD_CELLS)), max_size=3),
    st.lists(st.tuples(st.integers(0, 41), st.sampled_from(ODD_LINES)), max_size=2),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
)
def test_an_untidy_file_gives_the_same_book_and_messages(tmp_path_factory, cells, lines, separator, end):
    path = tmp_path_factory.mktemp("long") / "book.csv"
    path.write_bytes(_text(cells, lines, separator, end=end).encode())
    assert _outcome(path, 200)[0] == _outcome(path, 10**6)[0]


@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(
            st.floats() | st.integers(-(10**11), 10**11).map(float) | st.floats(-2e-4, 2e-4),
            st.none() | st.text('a1 ,"\r\n\t=-+@.Å'),
            st.integers(-5, 5),
        ),
        min_size=1,
    )
)
def test_a_table_is_written_as_the_csv_module_would(tmp_path_factory, records):
    path, expected = tmp_path_factory.mktemp("long") / "table.csv", io.StringIO()
    write_table(pd.DataFrame(records, columns=["amount", "=label", "count"]), path, ".csv")
    cells = [(None if np.isnan(amount) else amount, as_text(label), count) for amount, label, count in records]
    csv.writer(expected).writerows([("amount", "'=label", "count"), *cells])
    assert path.read_bytes().decode() == expected.getvalue()
