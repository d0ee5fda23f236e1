import re
from pathlib import Path

import bayesharvest as bh


def test_every_equation_names_a_public_documented_function():
    page = (Path(__file__).parents[2] / "docs" / "equations.md").read_text(encoding="utf-8")
    rows = [line.split("|")[1:-1] for line in page.splitlines() if line.startswith("| ")][1:]
    assert len(rows) >= 21
    for model, _, functions, fits in rows:
        assert "`" in functions, model
        for name in re.findall(r"`(\w+)`", functions + fits):
            assert callable(getattr(bh, name)), name
            assert getattr(bh, name).__doc__, name
