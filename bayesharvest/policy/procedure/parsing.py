"""Policies from text, checked without any fit."""

import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from itertools import product
from typing import Any, TypeAlias

from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.policy.procedure.procedure import Procedure, SavedProcedureRule
from bayesharvest.policy.rules.base import RULES, Policy, build
from bayesharvest.policy.rules.custom import as_rule

OnePolicy: TypeAlias = str | Policy | Procedure | Callable[..., Any]
Policies: TypeAlias = OnePolicy | Iterable[OnePolicy]

_MOST_POLICIES = 2000
_CHANGE_LIMITS = ("max_increase", "max_decrease")


def parse_policies(policies: Policies) -> list[Policy]:
    """Policies from ``RULE:VALUE[,NAME=VALUE...]``, where a value may be a ``LOW:HIGH:STEP`` grid.

    Args:
        policies: One text, policy or function, or a list of them. Repeats are dropped.

    >>> [policy.label for policy in parse_policies("threshold:400:500:100,share=0.5")]
    ['threshold:400,share=0.5', 'threshold:500,share=0.5']
    """
    by_label: dict[str, Policy] = {}
    for item in as_items(policies):
        for policy in _expand(item):
            if by_label.setdefault(policy.label, policy) != policy:
                raise InputError(
                    f"Two different rules are named '{policy.label}'. "
                    "Name each with CustomRule(function, name)."
                )
    if not 0 < len(by_label) <= _MOST_POLICIES:
        raise InputError(
            f"Give from 1 to {_MOST_POLICIES:,} policies, such as proportion:0.36, "
            f"not {len(by_label):,}."
        )
    return list(by_label.values())


def as_items(policies: Policies) -> list[OnePolicy]:
    """One policy or several, as a list that is not yet parsed."""
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        return [policies]
    return list(policies)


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
    """Every policy that one text describes: each combination of its settings' values."""
    rule, _, settings_text = text.partition(":")
    rule = rule.strip().lower().replace("_", "-")
    require_choice("rule", rule, RULES)
    if not settings_text.strip():
        raise InputError("write it as RULE:VALUE, such as proportion:0.36 or quota:350.")
    grids = _values_by_setting(RULES[rule], settings_text)
    if "max_change" in grids and grids.keys() & _CHANGE_LIMITS:
        raise InputError("give either max_change, or max_increase and max_decrease.")
    if math.prod(map(len, grids.values())) > _MOST_POLICIES:
        raise InputError(f"the grid has more than {_MOST_POLICIES:,} policies.")
    policies = []
    for values in product(*grids.values()):
        settings = dict(zip(grids, values, strict=True))
        if "max_change" in settings:
            settings |= dict.fromkeys(_CHANGE_LIMITS, settings.pop("max_change"))
        policies.append(build(RULES[rule], settings))
    return policies


def _values_by_setting(kind: type[Policy], text: str) -> dict[str, list[float]]:
    """The values that ``VALUE[,NAME=VALUE...]`` gives each setting of a rule."""
    main, *others = (item.name for item in fields(kind) if not item.kw_only)
    others += _CHANGE_LIMITS
    grids: dict[str, list[float]] = {}
    class_of_main = None
    for position, part in enumerate(text.split(",")):
        name, _, value = (piece.strip() for piece in part.rpartition("="))
        # Only the first may go unnamed, or "effort:1,200" would be read as two settings.
        if not name and position > 0:
            raise InputError(
                f"write each setting after the first as NAME=VALUE ({', '.join(others)}), and "
                "numbers with a decimal point and no thousands separator."
            )
        name = name.replace("-", "_") or main
        if name in SPLITS.values() and kind._main_setting_is_by_class:
            class_of_main = name
            name = main
        require_choice("setting", name, [main, *others, "max_change", "round_to", *SPLITS])
        if name in grids:
            raise InputError(f"{name} is given twice.")
        grids[name] = _grid(value)
    for males, rest in SPLITS.items():
        if rest == class_of_main and males not in grids:
            raise InputError(f"with {rest}=, give {males}= too, and 0 if none are to be taken.")
    return grids


def _grid(text: str) -> list[float]:
    """One number, or those of ``LOW:HIGH:STEP`` with both ends."""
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
