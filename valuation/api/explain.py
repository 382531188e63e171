"""One policy, shown in full."""

import numpy as np

from valuation.api.running import DEFAULT_SEED, running
from valuation.dialect import Dialect
from valuation.inputs.files.cells import text_of
from valuation.inputs.loading import BasisSource, Inputs
from valuation.inputs.tables.reader import Source
from valuation.portfolio.explain import explain_contract
from valuation.portfolio.run import value_book, valuer_for
from valuation.pricing.registry import AUTO, engine_name
from valuation.problems import InputError, near_match
from valuation.results.columns import reported
from valuation.results.explain import Explanation


def explain(
    policies: Source,
    basis: BasisSource | None = None,
    *,
    policy_id: str,
    engine: str = AUTO,
    premiums: Source | None = None,
    skip_invalid: bool = False,
    dialect: Dialect | None = None,
    paper_weights: bool = False,
    paths: int | None = None,
    seed: int = DEFAULT_SEED,
) -> Explanation:
    """The schedule, option blocks and values of the row with this id."""
    with running("value --explain", seed, 1, paths, aim=not paper_weights) as run:
        engine = engine_name(engine)
        book, resolved = run.load(Inputs(policies, basis, premiums, skip_invalid, dialect))
        ids = book.labels["policy_id"]
        rows = np.flatnonzero(ids == text_of(policy_id))
        if not rows.size:
            raise InputError(f"there is no policy {policy_id!r}{near_match(str(policy_id), ids[:20_000])}")
        one = book.only(rows)
        values = value_book(one, resolved, engine, run.settings)
        schedule, blocks = explain_contract(one.products[0], valuer_for(resolved, engine, run.settings))
        summary = one.labels.to_dict("records")[0] | {
            name: float(values.columns[name][0]) for name in (*reported(values.columns), "error")
        }
        summary["engine"] = values.engines[0]
        return Explanation(table=schedule, summary=summary, blocks=blocks, **run.finish(engine=values.engines[0]))
