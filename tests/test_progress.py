import io
import logging
import sys

import bayesharvest as bh
from bayesharvest import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_gets_a_bar_and_the_same_draws(monkeypatch):
    model = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch()))
    unseen = model.fit(draws=300, retry=False)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert model.fit(draws=300, retry=False).posterior.equals(unseen.posterior)
    assert "Sampling 100%" in terminal.getvalue()
    assert " left" in terminal.getvalue()


def test_a_log_gets_plain_lines_with_the_time_left(monkeypatch, caplog, capsys):
    clock = iter([0.0, 60.0])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock, 60.0))
    with caplog.at_level(logging.INFO), progress.progress("Units", 4) as shown:
        shown.reach(1, "One done")
    assert caplog.messages == ["One done, about 3 min left"]
    assert capsys.readouterr().err == ""
