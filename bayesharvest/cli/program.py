"""Parse the command line, run one command, and keep the contract on output and exit codes."""

import argparse
import atexit
import gc
import json
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from bayesharvest import __version__
from bayesharvest.cli.console import spelling_out
from bayesharvest.cli.interrupts import interruptible
from bayesharvest.errors import InputError
from bayesharvest.messages import Graded
from bayesharvest.progress import AboveBars

EXIT_BAD_INPUT, EXIT_UNRELIABLE, EXIT_INTERRUPTED, EXIT_PIPE_CLOSED = 2, 3, 130, 141

# Each is a module of this package with ``configure(parser)`` and ``run(arguments) -> Answer``.
COMMANDS = {
    "assess": "run a whole study, and write its fits, tables and report",
    "init": "look at a table and write a study file for it",
    "inspect": "show how a table is read: each column's role, and the clean table",
    "reconstruct": "abundance from harvest by age",
    "growth": "growth, carrying capacity and MSY from counts or a reconstruction",
    "surplus": "MSY and stock status from catch and effort or an index",
    "matrix": "growth rate and sustainable harvest from a matrix or vital rates",
    "simulate": "yield and risk of harvest policies",
    "advise": "next season's quota, and a plan for later ones, within a limit on risk",
    "quota": "a later season's quota, from a saved plan and the table with its new rows",
    "update": "refit a plan's models to this year's table, and write the next plan",
    "take": "prescribed take, from a growth rate and one estimate of abundance",
    "compare": "rank fits of the same data",
    "check": "test a fit as a review panel would",
    "reproduce": "recompute the figures of the source papers",
    "cache": "show or clear the compiled models",
}
_WITH_CURVES = ("assess", "growth", "surplus", "simulate", "advise", "update", "compare", "check")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in ``argv``, by default this process's arguments, and give its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        # The process is ours. Searching the libraries' objects for garbage costs it a second.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    log = logging.getLogger("bayesharvest")
    progress = AboveBars(sys.stderr)
    usual_level, usual_propagate = log.level, log.propagate
    log.addHandler(progress)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with spelling_out(), interruptible():
            return _answer(words)
    except BrokenPipeError:
        # Whoever was reading has had enough, as `head` does. Python must not write again at exit.
        if argv is None:
            for stream in (sys.stdout, sys.stderr):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return EXIT_PIPE_CLOSED
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return EXIT_INTERRUPTED
    finally:
        log.removeHandler(progress)
        log.setLevel(usual_level)
        log.propagate = usual_propagate


def _answer(words: list[str]) -> int:
    try:
        return _run(words)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        if "--json" in words:
            print(json.dumps({"error": str(error)}))
        return EXIT_BAD_INPUT
    finally:
        if sys.stdout is not None:
            sys.stdout.flush()


def _run(words: list[str]) -> int:
    parser = _Parser(
        prog="bayesharvest",
        description="How many animals are there, how many can be taken, and at what risk?",
        epilog="Exit codes: 0 an answer, 2 bad input, 3 a fit that cannot be relied on.",
    )
    parser.add_argument("--version", action="version", version=f"bayesharvest {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        # Only the command that was asked for is imported.
        if words and words[0] == name:
            module = import_module(f"bayesharvest.cli.{name}")
            module.configure(command)
            command.add_argument("--json", action="store_true", help="print one JSON object")
            if name in _WITH_CURVES:
                command.add_argument(
                    "--curves",
                    type=Path,
                    action="append",
                    default=[],
                    metavar="FILE.py",
                    help="run this file of yours, for the curves that it defines",
                )
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    if arguments.command in _WITH_CURVES:
        from bayesharvest.inference.registry import run_curve_files

        run_curve_files(arguments.curves)
    answer = arguments.run(arguments)
    if answer.text and not arguments.json:
        print(answer.text, flush=True)
    for line in Graded.of(answer.warnings).lines():
        print(line, file=sys.stderr)
    if arguments.json:
        print(answer.as_json(), flush=True)
    elif answer.closing:
        print(f"\n{answer.closing}", flush=True)
    return 0 if answer.reliable else EXIT_UNRELIABLE
