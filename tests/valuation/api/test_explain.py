import unicodedata

import pytest

import valuation
from tests.builders import annuity, bare_basis, values


def test_an_id_is_found_as_it_was_typed_in_the_file():
    typed = unicodedata.normalize("NFD", "Åse")
    assert valuation.explain(annuity(policy_id=typed), bare_basis(), policy_id=typed).summary["policy_id"] == "Åse"


def test_the_papers_weights_give_the_same_value_as_in_the_portfolio_run():
    policy, basis = annuity(premium=10, premium_frequency=12, maturity_guarantee=1000), bare_basis()
    aimed, paper = (
        values(policy, basis, engine="lbsc", paper_weights=asked)["option_value"][0] for asked in (False, True)
    )
    explained = valuation.explain(policy, basis, policy_id="A", engine="lbsc", paper_weights=True)
    assert explained.summary["option_value"] == pytest.approx(paper, rel=1e-12)
    assert paper != pytest.approx(aimed, rel=1e-6)
