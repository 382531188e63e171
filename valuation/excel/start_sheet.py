"""The cells of the Start sheet that the button reads and writes."""

from products.contract.terms import Kind
from valuation.inputs.tables.columns import Column
from valuation.portfolio.fair_terms import solvable
from valuation.pricing.registry import AUTO, ENGINES

ACTIONS = (
    "value",
    "value with greeks",
    "risk",
    "alm",
    "stress",
    "movement",
    "price",
    "compare engines",
    *(f"solve {term}" for term in solvable()),
)
OPENING_BOOK = "Opening workbook"
CHOICES = (
    Column("Action", Kind.CHOICE, "What Run main does", default="value", choices=ACTIONS),
    Column("Engine", Kind.CHOICE, "auto takes the best that applies", default=AUTO, choices=(AUTO, *ENGINES)),
    Column("Scenarios", Kind.WHOLE, "For risk and alm; blank is 10,000 and 1,000", low=1, high=10**7),
    Column("Seed", Kind.WHOLE, "The same seed gives the same numbers", default=1),
    Column("Skip invalid rows", Kind.FLAG, "Value the rest, and list the rejects in the report", default="no"),
    Column(OPENING_BOOK, Kind.TEXT, "For movement: the earlier workbook, relative to this one's folder"),
)
STATUS, REPORT, RESULTS = "Status", "Report", "Headline results"
RESULT_ROWS = 24
START, PROBLEMS_SHEET = "Start", "Problems"
