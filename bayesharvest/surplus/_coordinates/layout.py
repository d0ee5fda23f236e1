"""Which coordinates suit a model's priors and observations, and where its chains start."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesharvest.inference.spec import Lengths, Spec
from bayesharvest.maths import Array
from bayesharvest.surplus import priors
from bayesharvest.surplus._coordinates.bridges import Anchors
from bayesharvest.surplus._coordinates.graph import growth_root
from bayesharvest.surplus.equations import Production
from bayesharvest.surplus.observation import numbered

_YEARS_BETWEEN_ANCHORS = 12
_USUAL_ERROR = 0.1
_YEARLY = (
    *("catch", "errors", "years_ago", "log_index", "index_known", "covered", "changed", "timing"),
    *("stated_sd", "stated_precision", "stated_pull"),
)
_AXES = dict.fromkeys(_YEARLY, ("year",)) | Anchors.AXES | {"covariates": ("", "year")}
_LENGTHS = Lengths(_AXES, {"year": 0, "bridge": 0})


def with_coordinates(spec: Spec, curve: type[Production], recorded: Array, flat: set[str]) -> Spec:
    """``spec`` with the options, data and starting values that the sampler's coordinates need.

    ``recorded`` holds the indices as the table has them, with none held out. ``flat`` names the
    priors whose limits are too far away to matter.
    """
    names, data = numbered("q", recorded.shape[1]), dict(spec.data)
    logs = np.log(spec.observed["index"].values if names else recorded)
    known = ~np.isnan(logs)
    data["tied"] = float(known[:3].any())
    # A prior with limits of its own would be a hard edge for a parameter that is solved.
    unbounded = {name for name, prior in spec.priors.items() if prior.support == (0, math.inf)}
    solved = unbounded & {"r"}
    if unbounded | flat >= set(names):
        solved.add("q")
        if "K" in unbounded:
            solved.add("K")
    if not (curve.scale_free or "process_sd" in spec.priors):
        solved -= {"K"}
    # Nothing is computed before an index's first year or after its last. A lone index covers all.
    seen = known | ~np.isnan(recorded) | (len(names) == 1)
    layout = {}
    if names:
        layout["covered"] = (seen.cumsum(axis=0) > 0) & (seen[::-1].cumsum(axis=0)[::-1] > 0)
    options: dict[str, Any] = {
        "curve": curve,
        "spacing": _YEARS_BETWEEN_ANCHORS if "process_sd" in spec.priors else None,
        "solved": sorted(solved),
        "stated": list(spec.coords.get("measure", ())),
    }
    if "stated" in spec.observed:
        # B_MSY is near half of K. A prior on the harvest rate leaves the coordinates alone.
        shares = [
            {"depletion": 1.0, "b_over_bmsy": 0.5}.get(name, np.nan) for name in options["stated"]
        ]
        targets = np.log(spec.observed["stated"].values * shares)
        weights = np.isfinite(targets) / np.asarray(data["stated_sd"]) ** 2
        data["stated_precision"] = weights.sum(axis=1)
        data["stated_pull"] = np.nansum(weights * targets, axis=1)
    if options["spacing"]:
        if names:
            data |= {"log_index": np.nan_to_num(logs), "index_known": known}
        anchors = Anchors.over(len(logs), options["spacing"])
        layout |= {name: getattr(anchors, name) for name in Anchors.AXES}
    if options["spacing"] and "K" in solved:
        lower, upper = np.log(spec.priors["K"].quantile([0.16, 0.84]))
        data["log_capacity"] = np.array([upper + lower, upper - lower]) / 2

    # Chains start from a large stock, which can surely give its catches.
    least, most = spec.priors["K"].support
    large = min(
        max(2 * priors.typical_capacity(np.asarray(data["catch"])), 1.1 * least), 0.95 * most
    )
    level = np.where(known.any(axis=0), np.where(known, logs, -np.inf).max(axis=0), 0.0)
    start = {"K": large, "log_final_biomass": np.log(large / 4), "log_index_at_capacity": level}
    if "r" in solved:
        start["growth_root"] = growth_root(min(spec.priors["r"].quantile(0.5), 0.8))
    start |= dict(zip(names, np.exp(level) / large, strict=True))
    for name in ("process_sd", "observation_sd", *numbered("observation_sd", len(names))):
        if name in spec.priors and priors.is_vague_error(spec.priors[name]):
            start[name] = _USUAL_ERROR
    return replace(spec, options=options, data=data, start=start, lengths=_LENGTHS, layout=layout)
