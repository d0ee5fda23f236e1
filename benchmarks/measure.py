"""The time and memory of one whole command."""

import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    output: str


def run_python(words: Sequence[Any], exit_code: int = 0, **options: Any) -> Cost:
    """Memory is the peak resident size of the process and its workers, read ten times a second.

    ``getrusage`` would not do: a child starts with its parent's peak.
    """
    sizes, ended = [0], threading.Event()

    def watch(pid: int) -> None:
        while not ended.wait(0.1):
            with suppress(psutil.Error):
                parent = psutil.Process(pid)
                sizes.append(sum(p.memory_info().rss for p in [parent, *parent.children(True)]))

    began = time.perf_counter()
    command = [sys.executable, *map(str, words)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, **options) as child:
        threading.Thread(target=watch, args=(child.pid,), daemon=True).start()
        output, errors = child.communicate()
    seconds = time.perf_counter() - began
    ended.set()
    if child.returncode != exit_code:
        raise RuntimeError(f"{command} exited with {child.returncode}:\n{errors}")
    return Cost(seconds, max(sizes) / 1e6, output)
