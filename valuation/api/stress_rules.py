"""Which rules a stress run takes, and what it should say of them."""

import os
from collections.abc import Sequence
from pathlib import Path

from models.core import require
from models.smoothing import Extrapolation, smoothing_of
from scenarios.stresses import Rules
from templates import SOLVENCY_II_RULES
from valuation.api.running import Run
from valuation.basis import Basis
from valuation.book import Book
from valuation.inputs.basis.rules import read_rules, rule_file
from valuation.inputs.files.sources import Reading

RuleSource = str | os.PathLike[str]
_LARGEST_ADJUSTMENT, _MOST_RULES = 0.2, 6


def chosen_rules(run: Run, asked: RuleSource | Sequence[RuleSource] | None, basis: Basis) -> dict[str, Rules]:
    """By their short names, the run's own first. Those that are asked for replace all of the basis's."""
    names = [asked] if isinstance(asked, str | os.PathLike) else list(asked or ())
    files = [rule_file(name) for name in names if name] or [basis.rules or SOLVENCY_II_RULES, *basis.compared_rules]
    files, reading = list(dict.fromkeys(map(Path, files))), Reading(basis.dialect)
    require(len(files) <= _MOST_RULES, f"the limit is {_MOST_RULES} sets of rules side by side")
    stems = [file.stem for file in files]
    found = {str(file) if stems.count(file.stem) > 1 else file.stem: read_rules(file, reading) for file in files}
    run.take(reading.sources, ())
    return found


def adjustment_notes(adjustment: float | None, chosen: dict[str, Rules]) -> list[str]:
    require(abs(adjustment or 0) <= _LARGEST_ADJUSTMENT, f"the symmetric adjustment is {adjustment}; write 5% as 0.05")
    if adjustment is None:
        return ["no symmetric adjustment is given, so 0 is used; set stress.symmetric_adjustment"]
    limits = {name: rules.largest_symmetric_adjustment for name, rules in chosen.items()}
    return [
        f"the symmetric adjustment is {adjustment:.2%}, beyond the ±{limit:.0%} of {name}; check that it is meant"
        for name, limit in limits.items()
        if abs(adjustment) > limit
    ]


def rule_notes(name: str, rules: Rules, basis: Basis) -> list[str]:
    """For a run of these rules on this basis."""
    notes, today = [], basis.assumptions.valuation_date
    if today and rules.superseded_on and today >= rules.superseded_on:
        notes.append(f"the rules {name} were superseded on {rules.superseded_on}; see --rules solvency2-2027")
    if basis.extrapolation not in (None, rules.extrapolation):
        notes.append(
            f"{name} extrapolates by {rules.extrapolation}, but the basis's curve is by {basis.extrapolation}; "
            "see market.extrapolation"
        )
    if rules.extrapolation == Extrapolation.FIRST_SMOOTHING_POINT and not smoothing_of(basis.curve):
        notes.append(
            f"the curve is not extrapolated from a first smoothing point, so {name} shocks each of its maturities by "
            "the table. That can much overstate a long liability's capital; for the rules' own method, set "
            "market.extrapolation and market.ultimate_forward_rate"
        )
    return notes


def premium_notes(book: Book) -> list[str]:
    is_young = book.column(lambda each: (each.duration < 12) & (each.recent_premiums == 0) & (not each.holds_units))
    mend = "so operational risk counts none for them; give it in the column premium"
    return [f"{int(is_young.sum()):,} indexed annuities under a year old have no premium, {mend}"] * bool(
        is_young.any()
    )
