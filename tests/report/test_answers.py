"""The words that open a report."""

import bayesharvest as bh
from bayesharvest.report.page import sections_of


def test_rival_answers_each_name_their_model():
    table = bh.read_catch(bh.bundled("data", "simulated_catch.csv"))
    fits = {
        curve: bh.EquilibriumSurplus(table, curve).fit("point") for curve in ("schaefer", "fox")
    }
    for fit, section in zip(fits.values(), sections_of(fits), strict=True):
        assert section.answer[0].startswith(f"{fit.model.title}: ")
    (alone,) = sections_of({"fox": fits["fox"]})
    assert not alone.answer[0].startswith(f"{fits['fox'].model.title}: ")
