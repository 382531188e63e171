"""The keys of a basis."""

from dataclasses import replace

from models.factors import DEFAULT_BOND_TERM
from models.measures import Measure
from models.smoothing import CONVERGENCE, FIRST_SMOOTHING_POINT, Extrapolation
from products.contract.terms import ALL, MAX_YEARS, OF_FUND, Kind
from templates import RULE_SETS
from valuation.inputs.market.curves import UNUSUAL_RATES
from valuation.inputs.market.factors import FACTOR_COLUMNS
from valuation.inputs.settings.mortality import MORTALITY_SETTINGS
from valuation.inputs.tables.columns import Column
from valuation.inputs.tables.units import CONTINUOUS


def _correlation(name: str, between: str) -> Column:
    return Column(f"real_world.{name}_correlation", Kind.NUMBER, f"Between {between}", default=0.0, low=-1, high=1)


def _share(name: str, default: float | None) -> Column:
    return Column(
        f"alm.{name}", Kind.RATE, f"Share of the general account in {name}", "share", default, high=1, bare_limit=ALL
    )


SETTINGS = (
    Column("valuation_date", Kind.DATE, "Needed when policies carry dates, and for mortality improvement"),
    Column("market.model", Kind.TEXT, "The process, such as vg(sigma=0.2, nu=0.25, theta=-0.2)"),
    Column("market.measure", Kind.CHOICE, "The martingale measure", default="mean-correcting", choices=tuple(Measure)),
    Column(
        "market.rate",
        Kind.RATE,
        "Flat and continuously compounded; give this or curve",
        "a year",
        low=-0.2,
        high=0.5,
        unusual=UNUSUAL_RATES[1],
        unusually_low=UNUSUAL_RATES[0],
        compounding=CONTINUOUS,
    ),
    Column(
        "market.curve",
        Kind.TEXT,
        "A table of maturity and rate or par_rate, an EIOPA workbook, or a sheet of this workbook",
    ),
    Column("market.curve_name", Kind.TEXT, "The country or currency in an EIOPA workbook, such as Euro"),
    Column("market.volatility_adjustment", Kind.FLAG, "Take EIOPA's curve with the volatility adjustment", default=0.0),
    Column(
        "market.ultimate_forward_rate",
        Kind.RATE,
        "Extrapolate the curve to this rate",
        "a year",
        high=0.2,
        unusual=0.08,
        aliases=("market.ufr",),
    ),
    Column(
        "market.extrapolation",
        Kind.CHOICE,
        "To the ultimate forward rate; blank is smith_wilson, and the 2027 rules take the other",
        choices=tuple(Extrapolation),
    ),
    Column(
        "market.first_smoothing_point",
        Kind.NUMBER,
        "Where that extrapolation starts; it must be a point of the curve",
        "years",
        FIRST_SMOOTHING_POINT,
        low=1e-9,
        high=150,
    ),
    Column("market.smoothing_alpha", Kind.RATE, "Its speed of convergence", "share", CONVERGENCE, low=0.01, high=0.99),
    Column(
        "market.smith_wilson_alpha", Kind.NUMBER, "Speed of convergence; blank follows EIOPA's rule", low=0.01, high=5
    ),
    Column(
        "market.last_liquid_point",
        Kind.NUMBER,
        "Points of the curve beyond this are left out",
        "years",
        low=1e-9,
        high=200,
    ),
    Column(
        "market.dividend_yield",
        Kind.RATE,
        "Continuous; applies to the index, while funds reinvest",
        "a year",
        0.0,
        -0.2,
        0.5,
        unusual=0.1,
        unusually_low=-0.02,
        compounding=CONTINUOUS,
    ),
    *(replace(column, name=f"market.{column.name}") for column in FACTOR_COLUMNS),
    Column(
        "market.bond_term",
        Kind.NUMBER,
        "Term of the zero-coupon bonds that funds hold, renewed monthly",
        "years",
        DEFAULT_BOND_TERM,
        low=1 / 12,
        high=100,
    ),
    *MORTALITY_SETTINGS,
    Column(
        "decrements.lapse",
        Kind.RATE,
        "By policy year; the last repeats",
        "a year",
        (0.0,),
        high=1,
        bare_limit=ALL,
        many=True,
    ),
    Column(
        "decrements.dynamic_lapse",
        Kind.FLAG,
        "Lapse rate × clip(1 - slope × (guarantee / fund - threshold), low, high)",
        default=0.0,
    ),
    Column("decrements.dynamic_lapse.slope", Kind.NUMBER, "Blank is 1.25", high=100),
    Column("decrements.dynamic_lapse.threshold", Kind.NUMBER, "Blank is 1.1", high=10),
    Column("decrements.dynamic_lapse.low", Kind.NUMBER, "Blank is 0.5", high=10),
    Column("decrements.dynamic_lapse.high", Kind.NUMBER, "Blank is 1", high=10),
    Column("expenses.per_policy", Kind.NUMBER, "Paid monthly in advance", "money a year", 0.0),
    Column("expenses.inflation", Kind.RATE, "Of the expense", "a year", 0.0, low=-0.2, high=0.5, unusual=0.2),
    Column(
        "expenses.commission",
        Kind.RATE,
        "Of each premium, by policy year; the last repeats",
        "share",
        (0.0,),
        high=2,
        many=True,
        remarks="of (?:each |the )?(?:gross )?premiums?|by (?:policy )?year",
    ),
    Column(
        "expenses.of_fund",
        Kind.RATE,
        "Of the fund or account, paid monthly in advance by the insurer",
        "a year",
        0.0,
        high=0.2,
        unusual=0.03,
        remarks=OF_FUND,
    ),
    Column("real_world.model", Kind.TEXT, "The process of the scenarios; blank is the market's"),
    Column(
        "real_world.expected_return",
        Kind.RATE,
        "Continuous and total; blank follows the model's mu, or else the forward rates",
        "a year",
        low=-0.5,
        high=0.9,
        unusual=0.2,
        unusually_low=-0.05,
        compounding=CONTINUOUS,
    ),
    Column(
        "real_world.rate_volatility",
        Kind.RATE,
        "Standard deviation of a parallel shift after one year",
        "a year",
        0.0,
        high=0.05,
        unusual=0.03,
    ),
    Column(
        "real_world.volatility_of_volatility",
        Kind.RATE,
        "Standard deviation of the log of a scale on the process after one year",
        "a year",
        0.0,
        high=5,
        bare_limit=2,
    ),
    Column(
        "real_world.volatility_persistence",
        Kind.NUMBER,
        "Share of the log scale that lasts from one year to the next",
        "share",
        0.5,
        high=1,
    ),
    _correlation("equity_rate", "the year's return and its rate shift"),
    _correlation("equity_volatility", "the year's return and its volatility move"),
    _correlation("rate_volatility", "the rate shift and the volatility move"),
    Column(
        "alm.years",
        Kind.WHOLE,
        "Length of the projection; blank is 10, or up to the last maturity if sooner",
        "years",
        low=1,
        high=MAX_YEARS,
    ),
    _share("cash", None),
    _share("bonds", 0.0),
    _share("equity", 0.0),
    Column(
        "alm.bond_term",
        Kind.NUMBER,
        "Term of the zero-coupon bonds, renewed monthly",
        "years",
        10.0,
        low=1 / 12,
        high=100,
    ),
    Column("alm.funding_ratio", Kind.RATE, "Assets over liabilities today", "ratio", 1.1, high=10, bare_limit=10),
    Column("alm.initial_surplus", Kind.NUMBER, "In place of funding_ratio", "money", low=-1e15),
    Column("alm.trading_cost", Kind.RATE, "Of each change in the hedge", "share", 0.001, high=0.1),
    Column(
        "stress.symmetric_adjustment",
        Kind.RATE,
        "Added to the equity shock; EIOPA publishes it monthly",
        "share",
        low=-0.2,
        high=0.2,
        unusual=0.13,
        unusually_low=-0.13,
    ),
    Column("stress.rules", Kind.TEXT, f"{', '.join(RULE_SETS)} or a rule file; blank is the first"),
    Column("stress.compare_with", Kind.TEXT, "Further rules, to set beside those", many=True),
    Column(
        "stress.risk_margin",
        Kind.CHOICE,
        "How later capital is found: by drivers, or by full revaluation along the forward path",
        default="drivers",
        choices=("drivers", "full"),
    ),
    Column("files.decimal", Kind.CHOICE, "Settles numbers such as 1,234", choices=("point", "comma")),
    Column("files.date_order", Kind.CHOICE, "Settles dates such as 03/04/2025", choices=("dmy", "mdy")),
    Column("files.encoding", Kind.TEXT, "Of text files that are not Unicode, such as cp1250"),
    Column("files.sheet", Kind.TEXT, "The sheet that holds the policies"),
    Column("files.ignore", Kind.TEXT, "Columns to leave unread, without a warning", many=True),
    Column(
        "files.scenario_values",
        Kind.CHOICE,
        "Whether a scenario file holds each month's gross return or the accumulated level",
        choices=("returns", "levels"),
    ),
    Column("plans", Kind.TEXT, "A table of plans, one a row, in place of [plans.NAME] sections"),
    Column("funds", Kind.TEXT, "A table of funds, one a row, in place of [funds.NAME] sections"),
)
SHOCK_COLUMNS = (
    Column("equity", Kind.RATE, "Relative change in funds and in the index", "share", low=-0.99, high=10),
    Column(
        "rate",
        Kind.RATE,
        "Added to all continuous rates",
        "a year",
        low=-0.2,
        high=0.2,
        aliases=("rates",),
        compounding=CONTINUOUS,
    ),
    Column("volatility", Kind.RATE, "Added to the annual standard deviation", "a year", low=-0.5, high=0.5),
    Column("mortality", Kind.RATE, "Relative change in death rates", "share", low=-1, high=10),
    Column("catastrophe", Kind.RATE, "Added to the death rate for twelve months", "a year", high=1),
    Column("lapse", Kind.RATE, "Relative change in lapse rates", "share", low=-1, high=10),
    Column("expenses", Kind.RATE, "Relative change in expenses", "share", low=-1, high=10),
    Column("inflation", Kind.RATE, "Added to expense inflation", "a year", low=-0.2, high=0.2),
    Column("rate_volatility", Kind.RATE, "Added to the sigma of the rate model", "a year", low=-0.05, high=0.05),
)
SENSITIVITY_COLUMNS = (Column("name", Kind.TEXT, "How the report names the sensitivity"), *SHOCK_COLUMNS)
_OF_A_SET = tuple(column for column in SETTINGS if column.name.startswith(("decrements.", "expenses.")))
# The keys that a set of assumptions may give, with or without their section.
SET_COLUMNS = tuple(
    replace(
        column,
        name=column.name.partition(".")[2],
        aliases=(column.name, *column.aliases, *(alias.partition(".")[2] for alias in column.aliases)),
    )
    for column in _OF_A_SET
)
