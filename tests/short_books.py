"""The samples cut down to one short policy of each plan, for tests of what surrounds a run. The cost of `risk` and
`alm` grows with each policy's years to go."""

import numpy as np
import openpyxl

import valuation

HEADER_ROW = 4
YEARS_LEFT = 3
OLD = 93  # so that an income for life is over by then


def _short_term(term, duration):
    return np.minimum(term, 12 * (duration // 12 + YEARS_LEFT))


def shortened(policies):
    age = policies["age"].where(policies["income_base"].isna(), OLD) if "income_base" in policies else policies["age"]
    return policies.assign(age=age, term_months=_short_term(policies["term_months"], policies["duration_months"]))


def short_sample(each_plan=1):
    return shortened(valuation.sample()[0].groupby("plan").head(each_plan))


def shorten_workbook(path):
    cells = openpyxl.load_workbook(path)
    sheet, plans = cells["Policies"], set()
    headers = [cell.value for cell in sheet[HEADER_ROW]]
    for row in sheet.iter_rows(min_row=HEADER_ROW + 1):
        plan, term, duration = (row[headers.index(name)] for name in ("plan", "term_months", "duration_months"))
        if plan.value in plans:
            for cell in row:
                cell.value = None
        elif plan.value:
            plans.add(plan.value)
            if row[headers.index("income_base")].value:
                row[headers.index("age")].value = OLD
            term.value = int(_short_term(term.value, duration.value))
    cells.save(path)
