import os
import subprocess
import sys
from pathlib import Path

DIGITS = """
import valuation
policies, basis = valuation.sample()
few = policies.query("plan in ('Saver', 'Income')")[:12]
print(valuation.value(few, basis, cross_check=False).table["bel"].tolist())
"""


def test_freshly_compiled_and_cached_kernels_give_the_same_digits(tmp_path):
    where = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": Path(__file__).parents[3]}
    fresh, cached = (subprocess.check_output([sys.executable, "-c", DIGITS], **where) for _ in range(2))
    assert any(tmp_path.rglob("*.nbc"))
    assert fresh == cached
