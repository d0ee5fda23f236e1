"""Policies stated in reference points: ``quota:last``, or ``proportion:0.8fmsy``."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Fit
from bayesharvest.policy.operating.models import Models
from bayesharvest.policy.procedure.parsing import parse_policies
from bayesharvest.policy.rules.base import Policy

_REFERENCE = re.compile(r"(?<=[:=])\s*(\d*\.?\d+)?\*?(last|(?:[bf]_?)?msy)\b", re.IGNORECASE)
_ESTIMATES = {"msy": "msy", "fmsy": "harvest_rate_msy", "bmsy": "biomass_msy"}


def uses_references(policy: Any) -> bool:
    """Whether a policy's text has ``last``, ``msy``, ``fmsy`` or ``bmsy`` in place of a number.

    >>> uses_references("proportion:0.8fmsy"), uses_references("quota:350")
    (True, False)
    """
    return isinstance(policy, str) and _REFERENCE.search(policy) is not None


def parse_before_fit(policies: Any) -> list[Policy]:
    """Those of ``policies`` that need no fit, checked."""
    given = _listed(policies)
    without_references = [policy for policy in given if not uses_references(policy)]
    if given and not without_references:
        return []
    return parse_policies(without_references)


def with_references(policies: Any, models: Models) -> list[Any]:
    """``policies`` with the last harvest, or the fit's median, for each such word in their text."""
    fits = list(models.values()) if isinstance(models, Mapping) else [models]

    @cache
    def value_of(name: str) -> float:
        if name != "last" and len(fits) > 1:
            raise InputError(f"'{name}' differs between these models. Give a number.")
        value = _last_harvest(fits[0]) if name == "last" else _reference_point(fits[0], name)
        if value is None or np.ndim(value) or not np.isfinite(value):
            what = "last harvest" if name == "last" else f"finite '{name}'"
            raise InputError(f"This model has no {what} for a policy to use. Give a number.")
        return float(value)

    def as_number(match: re.Match[str]) -> str:
        multiple, name = float(match[1] or 1), match[2].lower().replace("_", "")
        return f"{multiple * value_of(name):.6g}"

    return [
        _REFERENCE.sub(as_number, policy) if isinstance(policy, str) else policy
        for policy in _listed(policies)
    ]


def _last_harvest(model: Any) -> float | None:
    dynamics = model.dynamics() if isinstance(model, Fit) else model
    return getattr(dynamics, "last_harvest", None)


def _reference_point(model: Any, name: str) -> Any:
    """The fit's median, or None if it has no such quantity."""
    if not isinstance(model, Fit):
        return None
    if _ESTIMATES[name] in model:
        return model[_ESTIMATES[name]].estimate
    if name == "bmsy" and "escapement_msy" in model:
        return np.median(model.draws("escapement_msy") + model.draws("msy"))
    return None


def _listed(policies: Any) -> list[Any]:
    many = isinstance(policies, Iterable) and not isinstance(policies, str)
    return list(policies) if many else [policies]
