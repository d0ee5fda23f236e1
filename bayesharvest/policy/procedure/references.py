"""Policies stated in a fit's own terms: ``quota:last``, or ``proportion:0.8fmsy``."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Fit
from bayesharvest.policy.operating.models import Models
from bayesharvest.policy.procedure.parsing import parse_policies
from bayesharvest.policy.rules.standard import Policy

_REFERENCE = re.compile(r"(?<=[:=])\s*(\d*\.?\d+)?\*?(last|(?:[bf]_?)?msy)\b", re.IGNORECASE)
_ESTIMATES = {"msy": "msy", "fmsy": "harvest_rate_msy", "bmsy": "biomass_msy"}


def parse_before_fit(policies: Any) -> list[Policy]:
    """Those of ``policies`` that need no fit, checked."""
    given = _listed(policies)
    plain = [p for p in given if not (isinstance(p, str) and _REFERENCE.search(p))]
    return parse_policies(plain) if plain or not given else []


def with_references(policies: Any, models: Models) -> list[Any]:
    """``policies`` with the last harvest, or the fit's median, for each such word in their text."""
    each = list(models.values()) if isinstance(models, Mapping) else [models]

    @cache
    def known(name: str) -> float:
        if name != "last" and len(each) > 1:
            raise InputError(f"'{name}' differs between these models. Give a number.")
        first, value = each[0], None
        if name == "last":
            value = getattr(
                first.dynamics() if isinstance(first, Fit) else first, "last_harvest", None
            )
        elif isinstance(first, Fit) and _ESTIMATES[name] in first:
            value = first[_ESTIMATES[name]].estimate
        elif isinstance(first, Fit) and name == "bmsy" and "escapement_msy" in first:
            value = np.median(first.draws("escapement_msy") + first.draws("msy"))
        if value is None or np.ndim(value) or not np.isfinite(value):
            what = "last harvest" if name == "last" else f"finite '{name}'"
            raise InputError(f"This model has no {what} for a policy to use. Give a number.")
        return float(value)

    def number(match: re.Match[str]) -> str:
        return f"{float(match[1] or 1) * known(match[2].lower().replace('_', '')):.6g}"

    return [_REFERENCE.sub(number, p) if isinstance(p, str) else p for p in _listed(policies)]


def _listed(policies: Any) -> list[Any]:
    many = isinstance(policies, Iterable) and not isinstance(policies, str)
    return list(policies) if many else [policies]
