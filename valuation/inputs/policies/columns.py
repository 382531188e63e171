"""The columns of the policy, plan and premium tables. The products declare their own terms."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

from models.core import Objects
from models.mortality import LIMITING_AGE
from products.catalogue import PRODUCTS
from products.contract.terms import MAX_YEARS, WHOLE_LIFE, Kind, Term, terms_of
from valuation.inputs.tables.columns import Column
from valuation.inputs.tables.table import Table, Values

_MONTHS = 12 * MAX_YEARS
_AGE_BASES = "exact|attained|alb|anb|(?:age )?(?:last|nearest)(?: birthday)?"
_LIMITS = ("low", "high", "bare_limit", "unusual", "unusually_low")
_PRODUCT_TERMS: dict[str | None, Mapping[str, Term]] = {name: terms_of(product) for name, product in PRODUCTS.items()}
OFF = -inf  # a plan's `none`: the column is blank in that plan's rows, whatever they hold
OFF_WORDS = ("none", "off", "false")
SHARES = ("equity_share", "bond_share")
HELD = "holdings"  # stands for the sum of a row's holdings, where that is above 0
MIX = (*SHARES, "fund", HELD)
FUND = Column(
    "fund", Kind.TEXT, "One of the basis's funds, in place of equity_share and bond_share", aliases=("fund_name",)
)
SEX = Column(
    "sex", Kind.CHOICE, "Needed when mortality is by sex", choices=("M", "F"), words={"male": "M", "female": "F"}
)

COMMON = (
    Column("policy_id", Kind.TEXT, "Unique; it is text, and keeps its leading zeros"),
    Column("plan", Kind.TEXT, "The plan whose values fill this row's blanks"),
    Column("product", Kind.CHOICE, "The kind of contract", choices=tuple(PRODUCTS)),
    Column(
        "count",
        Kind.NUMBER,
        "Identical policies in the row; results are for all of them",
        default=1.0,
        remarks="(?:of )?(?:policies|lives|contracts)",
        dash_is_zero=True,
    ),
    SEX,
    Column("age", Kind.NUMBER, "Exact age today", "years", high=LIMITING_AGE, remarks=_AGE_BASES),
    Column("age_at_entry", Kind.NUMBER, "In place of age", "years", high=LIMITING_AGE, remarks=_AGE_BASES),
    Column("birth_date", Kind.DATE, "In place of age"),
    Column(
        "term_months",
        Kind.WHOLE,
        "From issue; `whole life` or 9999 runs to age 120",
        "months",
        low=1,
        high=_MONTHS,
        words=WHOLE_LIFE,
    ),
    Column("term_years", Kind.NUMBER, "In place of term_months", "years", low=1 / 13, high=MAX_YEARS, words=WHOLE_LIFE),
    Column("maturity_date", Kind.DATE, "In place of term_months", future=True),
    Column(
        "duration_months",
        Kind.WHOLE,
        "Completed since issue",
        "months",
        0.0,
        high=_MONTHS,
        remarks="completed?|elapsed|in force|since issue",
    ),
    Column("issue_date", Kind.DATE, "In place of duration_months"),
    FUND,
    Column("assumptions", Kind.TEXT, "One of the basis's sets of decrements and expenses; blank is the basis's own"),
)


def _terms() -> tuple[Column, ...]:
    """One column for each name, as the first product to take it declares it."""
    columns: dict[str, Column] = {}
    for terms in _PRODUCT_TERMS.values():
        for name, term in terms.items():
            columns.setdefault(name, Column.of(term))
    return tuple(columns.values())


TERMS = _terms()
POLICY_COLUMNS = (*COMMON, *TERMS)


def _in_a_plan(column: Column) -> Column:
    if column.kind in (Kind.TEXT, Kind.DATE) or column.name == "product":
        return column
    words = ("none",) if column.kind == Kind.FLAG else OFF_WORDS
    return replace(column, words={**column.words, **{word: OFF for word in words if word not in column.choices}})


PLAN_COLUMNS = tuple(map(_in_a_plan, POLICY_COLUMNS[1:]))
PREMIUM_COLUMNS = (
    replace(COMMON[0], note="The policy that receives the premium"),
    Column("month", Kind.WHOLE, "Months after the valuation date; 0 is today", "months", high=_MONTHS),
    Column("date", Kind.DATE, "In place of month", future=True),
    Column("amount", Kind.NUMBER, "Gross premium for one policy of the row", "money", remarks="gross|per policy|pp"),
)
# A row that fills any column of a group takes none of that group from its plan.
ALTERNATIVES = (
    ("age", "age_at_entry", "birth_date"),
    ("term_months", "term_years", "maturity_date"),
    ("duration_months", "issue_date"),
    MIX,
)


def for_product(column: Column, product: str | None) -> Column:
    """The column with the limits that this product declares for it, where those are its own."""
    term = _PRODUCT_TERMS.get(product, {}).get(column.name)
    if term is None or all(getattr(term, limit) == getattr(column, limit) for limit in _LIMITS):
        return column
    return replace(column, **{limit: getattr(term, limit) for limit in _LIMITS})


def read_by_product(table: Table, products: Objects) -> Values:
    """Every declared column, with each row held to the limits of its product."""
    values = {}
    for name, column in table.declared.items():
        declarations = ((for_product(column, product), product) for product in PRODUCTS)
        values[name] = table.read(
            name, [(own, products == product) for own, product in declarations if own is not column]
        )
    return values
