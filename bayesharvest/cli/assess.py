"""``bayesharvest assess``: run a whole study."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bayesharvest.cli.shared import Answer
from bayesharvest.messages import has_code
from bayesharvest.study import assess, bundled_studies, read_study
from bayesharvest.study.assessment import findings_and_decision
from bayesharvest.study.definition import unit_warnings
from bayesharvest.study.updating import following

_SAMPLING = ("draws", "tune", "chains")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY", help=f"a TOML file, or one of: {', '.join(bundled_studies())}"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder to write (default: STUDY-results)"
    )
    parser.add_argument(
        "--update",
        type=Path,
        metavar="DIR",
        help="follow on from the plans in an earlier run's DIR",
    )
    parser.add_argument(
        "--covariates", metavar="FILE[:NAMES]", help="add a growth model with these covariates"
    )
    parser.add_argument("--method", choices=("bayes", "point"), help="in place of the study's")
    parser.add_argument("--seed", type=int, metavar="N", help="in place of the study's")
    for name in _SAMPLING:
        parser.add_argument(f"--{name}", type=int, metavar="N", help=f"the sampler's {name}")
    parser.add_argument(
        "--workers", type=int, metavar="N", help="processes for units (default: one a core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument(
        "--dry-run", action="store_true", help="check the study and its tables, and fit nothing"
    )


def run(arguments: Namespace) -> Answer:
    given = {
        name: getattr(arguments, name) for name in ("covariates", "seed", "method", *_SAMPLING)
    }
    study = read_study(arguments.study, **{k: v for k, v in given.items() if v is not None})
    if arguments.dry_run:
        if arguments.update:
            study = following(study, arguments.update)
        stages = [stage.name for stage in study.stages]
        data = {"title": study.title, "stages": stages, "units": study.units}
        return Answer(f"Ready to run. {study!r}", data, unit_warnings(study))
    assessment = assess(
        study,
        arguments.out,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        update=arguments.update,
    )
    messages = assessment.warnings
    usable = assessment.converged and not (
        assessment.failures or has_code(messages, "failed-model")
    )
    findings, decision = findings_and_decision(assessment)
    return Answer(findings, assessment.to_json(), messages, usable, decision)
