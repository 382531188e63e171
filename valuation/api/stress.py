"""Sensitivities, and capital by a standard formula."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from models.core import Array, ModelError, require
from scenarios.stresses import DEFAULT_SENSITIVITIES, LIFE_RISKS, Shock
from templates import SOLVENCY_II_RULES
from valuation.api.result import Result, check_table
from valuation.api.running import DEFAULT_SEED, running
from valuation.api.value_checks import value_checks
from valuation.basis import Book
from valuation.inputs.dialect import Dialect
from valuation.inputs.loading import BasisSource, Inputs
from valuation.inputs.reader import Source
from valuation.inputs.rules import read_rules
from valuation.inputs.sources import Reading
from valuation.portfolio.run import value_book
from valuation.pricing.registry import AUTO, engine_name
from valuation.reports.labels import figures, label
from valuation.workers import Progress

LEFT_OUT = (
    "spread, property, currency and concentration risk; counterparty default; disability, revision and health risk; "
    "operational risk; the loss-absorbing adjustments; and the risk margin"
)
MODULES = ("equity", "interest_rate", "market", *LIFE_RISKS, "life", "total")
_SELECTIVE = ("mortality", "longevity", "catastrophe", "lapse_up", "lapse_down")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Stress(Result):
    """`table` has a row a stress. `bel` and `option_value` are the whole book's under the shock. `loss` is the rise in
    the liability less that in the units; for biometric and lapse capital, over the policies whose liability rises."""

    capital: pd.DataFrame

    def headlines(self) -> pd.DataFrame:
        losses = {f"Loss: {name}": found["loss"] for name, found in self.summary["sensitivities"].items()}
        capital = {f"Capital: {label(name).lower()}": amount for name, amount in self.summary["capital"].items()}
        return figures({"bel": self.summary["bel"], **losses, **capital})

    def _write_pages(self, report: Any) -> None:
        from valuation.reports.stress import write_stress

        write_stress(report, self)


def _surrender_values(book: Book) -> Array:
    charges = book.column(*(contracts.surrender_charges(1)[:, 0] for contracts in (book.funds, book.indexed)))
    return book.fund_values * (1 - charges)


def stress(
    policies: Source,
    basis: BasisSource | None = None,
    *,
    rules: str | os.PathLike[str] | None = None,
    symmetric_adjustment: float | None = None,
    engine: str = AUTO,
    premiums: Source | None = None,
    skip_invalid: bool = False,
    dialect: Dialect | None = None,
    paths: int | None = None,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    cluster: Any = None,
    progress: Progress | None = None,
) -> Stress:
    """Revalues the book under the basis's sensitivities, and under the shocks of a rule file (Solvency II's)."""
    with running("stress", seed, threads, paths, cluster, progress) as run:
        engine = engine_name(engine)
        book, resolved = run.load(Inputs(policies, basis, premiums, skip_invalid, dialect))
        reading = Reading(resolved.dialect)
        formula = read_rules(Path(rules or resolved.rules or SOLVENCY_II_RULES), reading)
        adjustment = resolved.symmetric_adjustment if symmetric_adjustment is None else symmetric_adjustment
        require(abs(adjustment or 0) <= 0.2, f"the symmetric adjustment is {adjustment}; write 5% as 0.05")
        run.take(
            reading.sources,
            ["no symmetric adjustment is given, so 0 is used; set stress.symmetric_adjustment"] * (adjustment is None),
        )
        run.notes.append(f"the capital leaves out {LEFT_OUT}")
        base = value_book(book, resolved, engine, run.settings)
        bel, option_value = (float(base.columns[name].sum()) for name in ("bel", "option_value"))

        def row(name: str, kind: str, shock: Shock) -> tuple[Any, ...]:
            shocked = book.bumped(1 + shock.equity)
            try:
                values = value_book(shocked, resolved.shocked(shock), engine, run.settings, stage=label(name)).columns
            except ModelError as error:
                raise ModelError(f"under the stress {name!r}: {error}") from error
            losses = values["bel"] - base.columns["bel"] - (shocked.units - book.units)
            selective = kind == "capital" and name in _SELECTIVE
            return (
                name,
                kind,
                values["bel"].sum(),
                values["option_value"].sum(),
                (np.maximum(losses, 0) if selective else losses).sum(),
            )

        rows = [("base", "base", bel, option_value, 0.0)]
        rows += [
            row(name, "sensitivity", shock) for name, shock in (resolved.sensitivities or DEFAULT_SENSITIVITIES).items()
        ]
        rows += [row(name, "capital", shock) for name, shock in formula.shocks(adjustment or 0.0).items()]
        strain = formula.mass_lapse * np.maximum(_surrender_values(book) - base.columns["bel"], 0.0)
        released = formula.mass_lapse * base.columns["option_value"][strain > 0].sum()
        rows.append(("mass_lapse", "capital", bel + strain.sum(), option_value - released, strain.sum()))
        table = pd.DataFrame(rows, columns=["stress", "kind", "bel", "option_value", "loss"])
        table.insert(4, "change_in_bel", table["bel"] - bel)
        table.insert(5, "change_in_option_value", table["option_value"] - option_value)
        found = {
            kind: part.set_index("stress").drop(columns="kind").to_dict("index") for kind, part in table.groupby("kind")
        }
        amounts = formula.aggregate({name: shock["loss"] for name, shock in found["capital"].items()})
        capital = {name: float(amounts[name]) for name in MODULES}
        checks = check_table(value_checks(book, resolved, base, engine, run.settings, cross_check=False))
        summary = {
            "policies": len(book),
            "bel": bel,
            "option_value": option_value,
            "sensitivities": found["sensitivity"],
        }
        summary |= {"shocks": found["capital"], "capital": capital, "left_out": LEFT_OUT}
        summary |= {"skipped": book.skipped, "checks_passed": bool(checks["passed"].all())}
        modules = pd.DataFrame({"module": capital.keys(), "capital": capital.values()})
        shared = run.finish(
            engine=", ".join(sorted(set(base.engines))),
            rules=formula.name,
            symmetric_adjustment=f"{adjustment or 0:.2%}",
        )
        return Stress(table=table, summary=summary, checks=checks, capital=modules, **shared)
