"""How far long work has come: a bar in a terminal or a notebook, and plain lines in a log."""

import logging
import multiprocessing
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from importlib import import_module
from typing import Any

log = logging.getLogger(__name__)

_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"
# Seconds. Shorter work leaves nothing in a notebook, and gets no forecast in a log.
_BRIEF, _WORTH_FORECAST = 1.0, 20.0


class Progress:
    """Work in ``total`` steps. ``bar`` is None where nobody is watching."""

    def __init__(self, total: int, bar: Any) -> None:
        self.total, self.bar, self.began = total, bar, time.monotonic()

    def reach(self, done: int, line: str = "", *, forecast: bool = True) -> None:
        """Note the steps that are ``done``. Without a bar, the ``line`` is logged."""
        if self.bar is not None:
            if line:
                self.bar.set_description_str(line, refresh=False)
            # A report from another thread may arrive after a later one.
            self.bar.update(max(done - self.bar.n, 0))
        elif line:
            left = (time.monotonic() - self.began) * (self.total - done) / max(done, 1)
            if forecast and done and left > _WORTH_FORECAST:
                log.info("%s, about %d min left", line, max(round(left / 60), 1))
            else:
                log.info("%s", line)


@contextmanager
def progress(purpose: str, total: int) -> Iterator[Progress]:
    """A bar that is gone once the work ends."""
    screen = _screen()
    if screen is None:
        yield Progress(total, None)
        return
    from tqdm import tqdm

    in_notebook = isinstance(screen, _Cell)
    shape: dict[str, Any] = {"miniters": 0, "smoothing": 0}
    if in_notebook:
        shape |= {"ncols": 99, "nrows": 24, "position": 0, "ascii": False}
        shape |= {"delay": _BRIEF, "mininterval": 0.25}
    else:
        # Some terminals give their size as zero, and tqdm would then draw nothing.
        columns, rows = shutil.get_terminal_size()
        shape |= {"ncols": columns - 1, "nrows": rows, "delay": 0, "mininterval": 0}
    bar = tqdm(desc=purpose, total=total, file=screen, leave=False, bar_format=_FORMAT, **shape)
    with bar:
        yield Progress(total, None if bar.disable else bar)
    if in_notebook:
        screen.show("")


class AboveBars(logging.StreamHandler):
    """Writes a line of the log without breaking the bars below it."""

    def emit(self, record: logging.LogRecord) -> None:
        module = sys.modules.get("tqdm")
        if module and self.stream.isatty():
            module.tqdm.write(self.format(record), file=self.stream)
        else:
            super().emit(record)


class _Cell:
    """One line of a notebook's output, which each write replaces. It needs no widgets."""

    handle: Any = None

    def write(self, text: str) -> None:
        if text.strip():
            self.show(f"<pre>{escape(text.strip())}</pre>")

    def show(self, html: str) -> None:
        shown = import_module("IPython.display")
        if self.handle is not None:
            self.handle.update(shown.HTML(html))
        elif html:
            self.handle = shown.display(shown.HTML(html), display_id=True)

    def flush(self) -> None:
        pass


def _screen() -> Any:
    """Where a bar can be seen. Workers share a terminal, so they draw none."""
    leading = multiprocessing.current_process().name == "MainProcess"
    if not leading or threading.current_thread() is not threading.main_thread():
        return None
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _Cell()
    return sys.stderr if sys.stderr is not None and sys.stderr.isatty() else None
