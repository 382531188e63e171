"""The sample book and its basis, the input workbook and the standard-formula rules."""

from pathlib import Path

FOLDER = Path(__file__).parent
SAMPLE_POLICIES = FOLDER / "sample" / "policies.csv"
SAMPLE_BASIS = FOLDER / "sample" / "basis.toml"
FULL_MARKET_BASIS = FOLDER / "sample" / "full_market.toml"
SAMPLE_OPTIONS = FOLDER / "sample" / "options.csv"
PUBLISHED_PRICES = FOLDER / "published_prices.csv"
SOLVENCY_II_RULES = FOLDER / "solvency2.toml"
RULE_SETS = {name: FOLDER / f"{name}.toml" for name in ("solvency2", "solvency2-2027", "solvency-uk")}
INPUT_WORKBOOK = FOLDER / "floorline_book.xlsx"
