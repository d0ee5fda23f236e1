"""What a release offered, every later one still does. No file in ``released`` is regenerated."""

import argparse
import inspect
import json
import tomllib
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import pytest

import bayesharvest as bh
from bayesharvest.cli.program import COMMANDS

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))
STUDIES = sorted(Path(__file__).parent.glob("study/saved/*/*.toml"))
PLANS = Path(__file__).parent / "policy" / "saved" / "format_1"


def parameters(function):
    """Each as its name, marked * if it is only a keyword and = if it may be left out."""
    return [
        "*" * (p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD))
        + p.name
        + "=" * (p.default is not p.empty or p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    """Each public name and member with its parameters, and each command with its flags."""
    found = {}
    for name in bh.__all__:
        value = getattr(bh, name)
        found[name] = parameters(value) if callable(value) and name != "InputError" else []
        if is_dataclass(value):
            found |= {f"{name}.{item.name}": [] for item in fields(value)}
        for member in dir(value) if inspect.isclass(value) and name != "InputError" else ():
            if not member.startswith("_"):
                own = getattr(value, member)
                found[f"{name}.{member}"] = (
                    parameters(own) if callable(own) and not inspect.isclass(own) else []
                )
    for command in COMMANDS:
        import_module(f"bayesharvest.cli.{command}").configure(parser := argparse.ArgumentParser())
        found[f"command {command}"] = [
            f"*{flag}{'=' * (not action.required)}"
            for action in parser._actions
            for flag in action.option_strings
        ]
    return {name: " ".join(found[name]) for name in sorted(found)}


def still_serves(old, new):
    """Every call that suited the ``old`` parameters suits the ``new``."""
    old, new = old.split(), new.split()
    before, now = ([p.rstrip("=") for p in own if p[0] != "*"] for own in (old, new))
    optional, was = ({p.strip("*="): p[-1] == "=" for p in own} for own in (new, old))
    return (
        now[: len(before)] == before
        and all(name in optional for name in was)
        and all(may or was.get(name) is False for name, may in optional.items())
    )


@pytest.mark.parametrize(
    ("new", "serves"),
    [
        ("a b= c= *d=", True),
        ("a= b= *c= *e=", True),
        ("b= a *c=", False),
        ("a b *c=", False),
        ("a b=", False),
        ("a b= *c= *d", False),
    ],
)
def test_what_counts_as_a_break(new, serves):
    assert still_serves("a b= *c=", new) == serves


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_parameter_and_flag_remains(release):
    released, now = json.loads(release.read_bytes()), interface()
    assert [name for name in released if name not in now] == []
    assert {k: now[k] for k, old in released.items() if not still_serves(old, now[k])} == {}


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_released_study_file_still_opens(path):
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    assert bh.read_study(path).title == written["title"]


def test_a_released_plan_for_ages_gives_the_quota_that_it_gave():
    path = bh.bundled("data", "marten_harvest.csv")
    harvest = bh.read_harvest(path, aged_fraction=0.53, remainder="older")
    expected = json.loads((PLANS / "ages" / "expected.json").read_bytes())
    assert bh.load_plan(PLANS / "ages" / "plan.json").quota(harvest) == expected["quota"]


def test_a_released_plan_for_a_herd_gives_the_quotas_that_it_gave():
    harvest = bh.read_harvest(bh.bundled("data", "simulated_deer_ages.csv"))
    surveys = bh.read_auxiliary(bh.bundled("data", "simulated_deer_surveys.csv"))
    expected = json.loads((PLANS / "herd" / "expected.json").read_bytes())
    plan = bh.load_plan(PLANS / "herd" / "plan.json")
    assert plan.quota(harvest, surveys) == expected["quota"]
    assert plan.by_class(harvest, surveys) == expected["by_class"]
