import io
import logging
import sys
from types import SimpleNamespace

import numpy as np
from toy import Mean

import bayesharvest as bh
from bayesharvest import progress
from bayesharvest.inference._engine import native


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_gets_a_bar_and_the_same_draws(monkeypatch):
    model = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch()))
    unseen = model.fit(draws=300, retry=False)
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert model.fit(draws=300, retry=False).posterior.equals(unseen.posterior)
    assert "Sampling 100%" in terminal.getvalue()
    assert " left" in terminal.getvalue()


def test_the_bar_ends_full_even_if_the_sampler_never_reports(monkeypatch):
    start = native.start
    monkeypatch.setattr(native, "start", lambda *arguments: start(*arguments[:-1], None))
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    Mean(np.array([1.0, 2.0])).fit(draws=20, retry=False)
    assert "Sampling 100%" in terminal.getvalue()


def test_a_log_gets_plain_lines_with_the_time_left(monkeypatch, caplog, capsys):
    clock = iter([0.0, 60.0])
    # Only this module's clock, which no other thread can then advance.
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with caplog.at_level(logging.INFO), progress.progress("Units", 4) as shown:
        shown.reach(1, "One done")
    assert caplog.messages == ["One done, about 3 min left"]
    assert capsys.readouterr().err == ""
