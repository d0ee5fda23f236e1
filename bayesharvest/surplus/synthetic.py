"""Simulated stocks and territories with known truth, for examples, tests and benchmarks."""

import csv
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.bundled import bundled
from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.maths import Array
from bayesharvest.surplus.equations import CURVES, line_cpue

if TYPE_CHECKING:
    import pandas as pd


def simulate_catch(
    years: int = 30,
    *,
    r: float = 0.4,
    capacity: float = 10_000.0,
    curve: str = "schaefer",
    shape: float = 2.0,
    harvest_rates: Sequence[float] | Array | None = None,
    initial_depletion: float = 1.0,
    process_sd: float = 0.05,
    observation_sd: float = 0.15,
    q: float = 0.001,
    seed: int = 1,
) -> "pd.DataFrame":
    """A simulated table of ``year``, ``catch`` and ``effort``, for ``read_catch``.

    The true ``msy`` and ``biomass`` are in the frame's ``attrs``.

    Args:
        years: How many years, ending in 2020.
        r: The curve's growth rate.
        capacity: The unharvested biomass K.
        curve: ``"schaefer"``, ``"fox"`` or ``"pella"``.
        shape: The shape m of the last of those.
        harvest_rates: Each year's rate, whose number then replaces ``years``. By default the rate
            climbs to 1.7 times that of MSY and then eases, which gives the contrast that these
            models need.
        initial_depletion: The median of the first year's B/K.
        process_sd: The SD of the yearly error in log biomass.
        observation_sd: The SD of the error in log catch per effort.
        q: The harvest rate for each unit of effort.
        seed: The seed of the random numbers.

    >>> simulate_catch(r=0.4, capacity=1000).attrs["msy"]
    100.0
    """
    import pandas as pd

    require_choice("curve", curve, CURVES)
    positive = {"r": r, "capacity": capacity, "shape": shape, "q": q}
    for name, value in (positive | {"initial_depletion": initial_depletion}).items():
        require_number(name, value, above=0)
    for name, value in {"process_sd": process_sd, "observation_sd": observation_sd}.items():
        require_number(name, value, at_least=0)
    rng = np.random.default_rng(seed)
    production = CURVES[curve]({"r": r, "shape": shape})
    if harvest_rates is None:
        time = np.linspace(0, 1, require_whole("years", years, at_least=1))
        f_over_fmsy = np.interp(time, [0, 0.55, 0.8, 1], [0.15, 1.7, 0.7, 0.7])
        harvest_rates = -np.expm1(
            -f_over_fmsy * production.harvest_rate_msy * rng.lognormal(0, 0.1, years)
        )
    rates = np.asarray(harvest_rates, dtype=float)
    if not ((rates >= 0) & (rates < 1)).all():
        raise InputError("Each harvest rate must be at least 0 and below 1.")
    median = initial_depletion
    biomass = np.empty(len(rates))
    for year, rate in enumerate(rates):
        depletion = median * rng.lognormal(0, process_sd)
        biomass[year], median = capacity * depletion, production.left(depletion, rate * depletion)
        if median <= 0:
            raise InputError(f"The simulated stock cannot give the catch of its year {year + 1}.")
    effort = rates / (q * rng.lognormal(0, observation_sd, len(rates)))
    frame = pd.DataFrame(
        {
            "year": 2021 - len(rates) + np.arange(len(rates)),
            "catch": rates * biomass,
            "effort": effort,
        }
    )
    frame.attrs = {"msy": round(float(capacity * production.msy), 9), "biomass": biomass.tolist()}
    return frame


def simulate_territories(count: int = 22, *, seed: int = 1) -> "pd.DataFrame":
    """A simulated table for ``read_territories``, shaped like Québec's moose territories.

    Each takes its region, area, seasons, curve, optimum and last effort from a row of Courtois &
    Jolicoeur (1993), in turn, with as much noise as gives that row's r². Effort climbs from 40%
    of its last value. **The yearly series are made up**: the paper never printed its own. The true
    ``msy`` and ``effort_msy`` of each territory are in the frame's ``attrs``.

    Args:
        count: How many territories.
        seed: The seed of the random numbers.
    """
    import pandas as pd

    with bundled("data", "moose_territories.csv").open(encoding="utf-8") as file:
        models = [row for row in csv.DictReader(file) if row["territory"] != "combined"]
    rng = np.random.default_rng(seed)
    frames = []
    truth: dict[str, list[float]] = {"msy": [], "effort_msy": []}
    for at in range(require_whole("count", count, at_least=1)):
        row = models[at % len(models)]
        area = float(row["area_km2"])
        seasons = int(row["seasons"])
        curve = row["model"]
        msy, optimum, last = (
            float(row[name]) * area / 10
            for name in ("optimal_harvest", "optimal_effort", "observed_effort")
        )
        effort = last * np.linspace(0.4, 1, seasons) * rng.lognormal(0, 0.1, seasons)
        if curve == "fox":
            cpue = line_cpue(curve, np.log(msy / optimum) + 1, 1 / optimum, effort)
        else:
            # Schaefer's line reaches zero at twice the optimal effort.
            effort = np.minimum(effort, 1.85 * optimum)
            cpue = line_cpue(curve, 2 * msy / optimum, msy / optimum**2, effort)
        signal = np.log(cpue).std() if curve == "fox" else cpue.std() / cpue.mean()
        noise = signal * np.sqrt(1 / float(row["r2"]) - 1)
        columns = {
            "territory": f"simulated {at + 1}",
            "region": row["region"],
            "year": 2021 - seasons + np.arange(seasons),
            "catch": effort * cpue * rng.lognormal(0, noise, seasons),
            "effort": effort,
            "area": area,
        }
        frames.append(pd.DataFrame(columns))
        truth["msy"].append(msy)
        truth["effort_msy"].append(optimum)
    frame = pd.concat(frames, ignore_index=True)
    frame.attrs = truth
    return frame
