"""Policies from text, checked without any fit."""

import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from itertools import product
from typing import Any, TypeAlias

from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.policy.procedure.procedure import Procedure, SavedProcedureRule
from bayesharvest.policy.rules.custom import as_rule
from bayesharvest.policy.rules.standard import BY_CLASS, RULES, Policy, build

OnePolicy: TypeAlias = str | Policy | Procedure | Callable[..., Any]
Policies: TypeAlias = OnePolicy | Iterable[OnePolicy]

_MOST_POLICIES = 2000


def parse_policies(policies: Policies) -> list[Policy]:
    """Policies from ``RULE:VALUE[,NAME=VALUE...]``, where a value may be a ``LOW:HIGH:STEP`` grid.

    Args:
        policies: One text, policy or function, or a list of them. Repeats are dropped.

    >>> [policy.label for policy in parse_policies("threshold:400:500:100,share=0.5")]
    ['threshold:400,share=0.5', 'threshold:500,share=0.5']
    """
    items = policies if isinstance(policies, Iterable) else [policies]
    found: dict[str, Policy] = {}
    for item in [policies] if isinstance(policies, str) else items:
        for policy in _expand(item):
            if found.setdefault(policy.label, policy) != policy:
                raise InputError(
                    f"Two different rules are named '{policy.label}'. "
                    "Name each with CustomRule(function, name)."
                )
    if not 0 < len(found) <= _MOST_POLICIES:
        raise InputError(
            f"Give from 1 to {_MOST_POLICIES:,} policies, such as proportion:0.36, "
            f"not {len(found):,}."
        )
    return list(found.values())


def _expand(item: Any) -> list[Policy]:
    if isinstance(item, Policy):
        return [item]
    if isinstance(item, Procedure):
        return [SavedProcedureRule(item)]
    if isinstance(item, str):
        try:
            return _read(item)
        except InputError as error:
            raise InputError(f"Policy '{item}': {error}") from None
    if callable(item) and not isinstance(item, type):
        return [as_rule(item)]
    raise InputError(f"{item!r} is not a policy. Give one such as Quota(350) or 'quota:350'.")


def _read(text: str) -> list[Policy]:
    rule, _, rest = text.partition(":")
    rule = rule.strip().lower().replace("_", "-")
    require_choice("rule", rule, RULES)
    if not rest.strip():
        raise InputError("write it as RULE:VALUE, such as proportion:0.36 or quota:350.")
    kind = RULES[rule]
    names = [item.name for item in fields(kind) if not item.kw_only]
    limits = ["max_increase", "max_decrease"]
    grids: dict[str, list[float]] = {}
    rest_of = None
    for position, part in enumerate(rest.split(",")):
        name, _, value = (piece.strip() for piece in part.rpartition("="))
        # Only the first may go unnamed, or "effort:1,200" would be read as two settings.
        if not name and position:
            raise InputError(
                f"write each setting after the first as NAME=VALUE ({', '.join(names[1:] + limits)}"
                "), and numbers with a decimal point and no thousands separator."
            )
        name = name.replace("-", "_") or names[0]
        if name in SPLITS.values() and rule in BY_CLASS:
            rest_of, name = name, names[0]
        require_choice("setting", name, [*names, *limits, "max_change", *SPLITS])
        if name in grids:
            raise InputError(f"{name} is given twice.")
        grids[name] = _grid(value)
    for split in (
        split for split, rest in SPLITS.items() if rest == rest_of and split not in grids
    ):
        raise InputError(f"with {rest_of}=, give {split}= too, and 0 if none are to be taken.")
    if "max_change" in grids and grids.keys() & limits:
        raise InputError("give either max_change, or max_increase and max_decrease.")
    if math.prod(map(len, grids.values())) > _MOST_POLICIES:
        raise InputError(f"the grid has more than {_MOST_POLICIES:,} policies.")
    policies = []
    for values in product(*grids.values()):
        settings = dict(zip(grids, values, strict=True))
        if "max_change" in settings:
            settings |= dict.fromkeys(limits, settings.pop("max_change"))
        policies.append(build(kind, settings))
    return policies


def _grid(text: str) -> list[float]:
    numbers = [_number(part) for part in text.split(":")]
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3:
        raise InputError("write a grid as LOW:HIGH:STEP, and a further setting as ,NAME=VALUE.")
    low, high, step = numbers
    if step <= 0 or high < low:
        raise InputError("a grid LOW:HIGH:STEP must rise, by a step above 0.")
    steps = (high - low) / step
    if steps >= _MOST_POLICIES:
        raise InputError(f"the grid has more than {_MOST_POLICIES:,} policies.")
    return [float(f"{low + i * step:.10g}") for i in range(math.floor(steps + 1e-9) + 1)]


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"'{text}' is not a number. Write a share such as 36% as 0.36.")
    return value
