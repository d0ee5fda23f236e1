"""What the commands have in common."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.inference import Fit, Model, Prior
from bayesharvest.inference.display import FAILED, NOT_CONVERGED, as_text
from bayesharvest.inference.saving.codec import plain
from bayesharvest.inference.saving.formats import require_replaceable
from bayesharvest.messages import Graded, has_code


@dataclass(frozen=True)
class Answer:
    """What a command has to say: ``data`` for ``--json``, and the rest for a person.

    The terminal gets ``text``, then the graded ``warnings``, and last the ``closing``.
    ``converged`` is false where the command itself knows that its answer cannot be relied on.
    """

    text: str
    data: dict[str, Any]
    warnings: Sequence[str] = ()
    converged: bool = True
    closing: str = ""

    @property
    def reliable(self) -> bool:
        """False too if a message says that some fit behind the answer failed."""
        marks = (NOT_CONVERGED, FAILED)
        return self.converged and not any(has_code(self.warnings, mark.code) for mark in marks)

    def as_json(self) -> str:
        said = {"warnings": list(self.warnings), "messages": Graded.of(self.warnings).to_json()}
        return json.dumps(plain(self.data | said), allow_nan=False)


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="random seed (default 1)")


def add_fitting_options(parser: ArgumentParser) -> None:
    """The options of every command that reads a table and fits one model."""
    parser.add_argument("--method", choices=("bayes", "point"), default="bayes")
    add_seed(parser)
    parser.add_argument("--out", type=Path, metavar="FILE.nc", help="save the fit")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a report")
    parser.add_argument(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="a 95%% interval for a parameter, NAME=VALUE to fix it, or a family such as "
        "NAME=gamma:2,0.5; may be repeated",
    )
    for name in ("draws", "tune", "chains"):
        parser.add_argument(f"--{name}", type=int, metavar="N", help=f"the sampler's {name}")
    add_reading_options(parser)


def add_reading_options(parser: ArgumentParser) -> None:
    """The options that say how to read a table."""
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=HEADER",
        help="read NAME from the column with this header, or from the sum A+B; may be repeated",
    )
    for flag, metavar, purpose in (
        ("--ignore", "HEADER", "set this column aside"),
        ("--scale", "HEADER=FACTOR", "multiply a column, as by 1000 or 1/12"),
        ("--where", "HEADER=LABEL", "read only the rows with this label"),
    ):
        parser.add_argument(
            flag, action="append", default=[], metavar=metavar, help=f"{purpose}; may be repeated"
        )
    parser.add_argument(
        "--season-start", type=int, metavar="MONTH", help="the month, 1 to 12, that starts a season"
    )
    parser.add_argument(
        "--confidence", type=float, metavar="PERCENT", help="the level of a table's limits"
    )
    parser.add_argument("--unit", help="read only this management unit's rows")
    parser.add_argument("--sheet", help="the sheet of a workbook")
    parser.add_argument("--decimal", choices=(".", ","), help="the decimal mark, if ambiguous")
    parser.add_argument("--encoding", help="the file's text encoding, if ambiguous")


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """Keyword arguments for any reader."""
    unchanged = ("sheet", "decimal", "encoding", "unit", "season_start", "confidence")
    options = {name: getattr(arguments, name) for name in unchanged}
    options["ignore"] = arguments.ignore or None
    options["scale"] = _pairs("--scale", arguments.scale) or None
    options["where"] = _pairs("--where", arguments.where) or None
    options["columns"] = _pairs("--column", arguments.column) or None
    return {name: value for name, value in options.items() if value is not None}


def given_priors(arguments: Namespace) -> dict[str, Any]:
    """The ``priors`` argument of any model."""
    priors: dict[str, Any] = {}
    for name, text in _pairs("--prior", arguments.prior).items():
        try:
            priors[name] = _prior(text)
        except InputError as error:
            raise InputError(f"--prior {name}={text}: {error}") from None
    return priors


def _prior(text: str) -> Any:
    if text[:1].isalpha():
        return Prior.from_text(text)
    try:
        numbers = [float(part) for part in text.split(":", 1)]
    except ValueError:
        raise InputError("give LOW:HIGH, one number, or a family such as gamma:2,0.5.") from None
    return numbers if len(numbers) == 2 else numbers[0]


def run_fit(
    model: Model, arguments: Namespace, more: Callable[[Fit], list[Any]] = lambda fit: []
) -> Fit:
    """Fit as the options ask, and write ``--out``, and ``--report`` with any ``more`` sections."""
    if arguments.out:
        require_replaceable(arguments.out)
    if arguments.report:
        from bayesharvest.report.page import require_report_path

        require_report_path(arguments.report)
    given = {name: getattr(arguments, name) for name in ("draws", "tune", "chains")}
    sampling = {name: value for name, value in given.items() if value is not None}
    fit = model.fit(arguments.method, seed=arguments.seed, **sampling)
    if arguments.out:
        fit.save(arguments.out)
    sections = more(fit)
    if arguments.report:
        from bayesharvest.checks import check
        from bayesharvest.report import write_report
        from bayesharvest.report.checks import review_section

        if fit.method == "bayes":
            sections = [*sections, review_section(check(fit, peels=0))]
        write_report(arguments.report, {model.title: fit}, sections=sections)
    return fit


def fit_answer(fit: Fit, *details: str) -> Answer:
    """What was read, the priors, a family's own ``details``, and last the estimates."""
    lines = [f"Read {table.describe()}" for table in fit.model.tables()]
    if fit.priors:
        lines += ["Priors:", *(f"  {name}: {text}" for name, text in fit.priors.items())]
    tables = [text for text in details if "\n" in text]
    closing = [as_text(fit, warnings=False), *(text for text in details if text not in tables)]
    usable = fit.converged and not fit.failed
    return Answer(
        "\n".join(lines + tables), fit.to_json(), fit.warnings, usable, "\n".join(closing)
    )


def _pairs(option: str, given: Sequence[str]) -> dict[str, str]:
    for text in given:
        if "=" not in text:
            raise InputError(f"{option} {text}: write it as NAME=VALUE.")
    return dict(text.split("=", 1) for text in given)


def given_detection(text: str | None) -> Prior | None:
    """The prior that ``--detection MEAN:SD`` states."""
    if text is None:
        return None
    try:
        mean, *sd = map(float, text.split(":", 1))
    except ValueError:
        raise InputError(f"--detection {text}: give MEAN:SD, as in 0.7:0.05.") from None
    return Prior.beta(mean, *sd) if any(sd) else Prior.fixed(mean)
