import bayesharvest as bh
from bayesharvest.inference.saving.codec import encode
from bayesharvest.tables.layout import pipeline


def test_every_unit_reads_the_same_from_one_parse(monkeypatch):
    path = str(bh.bundled("data", "simulated_units.csv"))

    def read():
        return [repr(encode(bh.read_catch(path, unit=unit))) for unit in bh.list_units(path)]

    expected, parses, read_grids = read(), [], pipeline.read_grids
    monkeypatch.setattr(pipeline, "read_grids", lambda *a: parses.append(a) or read_grids(*a))
    with pipeline.parsing_once():
        assert read() == expected
    assert len(parses) == 1 < len(expected)
