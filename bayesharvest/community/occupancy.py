"""Colonisation and extinction of patches, from yearly presence records."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesharvest.community.equations import turnover
from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference import Fit, Prior
from bayesharvest.inference.independent import (
    IndependentModel,
    Values,
    declare,
    independent_spec,
)
from bayesharvest.inference.likelihoods import BINOMIAL
from bayesharvest.inference.spec import Observed, Spec
from bayesharvest.maths import Array, Value, maximum
from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.tables.readers.field_records import PresenceTable

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph


def _expectation(values: Values, form: str) -> dict[str, dict[str, Value]]:
    """The binomial trials of each interval: empty patches that fill, and full ones that empty."""
    arrival = values["colonisation"] * (values["share"] if form == "levins" else 1.0)
    gain, loss = turnover(arrival, values["extinction"], values["gap"])
    return {
        "colonised": {"n": values["empty"], "p": gain},
        "lost": {"n": values["occupied"], "p": loss},
    }


def graph(g: "Graph", **options: Any) -> None:
    declare(g, _expectation, **options)


@dataclass(frozen=True, eq=False)
class Occupancy(IndependentModel):
    """Yearly rates of colonisation c and extinction e, from each patch's successive surveys.

    In the ``"levins"`` form colonists come from the other patches, so an empty patch fills at
    c·p, where p is the share seen occupied. In the ``"mainland"`` form it fills at c. Surveys may
    skip years and patches.

    Args:
        table: A table from ``read_presence``.
        form: ``"levins"`` or ``"mainland"``.
    """

    table: PresenceTable
    form: str = "levins"

    expectation = staticmethod(_expectation)
    family: ClassVar[str] = "community"
    scored_by: ClassVar[str] = "interval"

    def __post_init__(self) -> None:
        if not isinstance(self.table, PresenceTable):
            raise InputError("This model takes a table from read_presence.")
        require_choice("form of occupancy", self.form, ("levins", "mainland"))
        labels, counts = self._changes
        if not labels:
            raise InputError(f"{self.table.source}: no patch was surveyed in two different years.")
        stranded = (counts["share"] == 0) & (counts["colonised"] > 0)
        if self.form == "levins" and stranded.any():
            raise InputError(
                f"{self.table.source}: patches were colonised in {labels[stranded.argmax()]}, when "
                "none was occupied. The colonists came from elsewhere: use the form 'mainland'."
            )

    @cached_property
    def _changes(self) -> tuple[list[str], dict[str, Array]]:
        """For each pair of survey years, the patches that were empty or occupied, and changed."""
        years = self.table.years
        share = self.table.share_occupied()
        pairs: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros((2, 2)))
        for history in self.table.present:
            for first, second in pairwise(np.flatnonzero(~np.isnan(history)).tolist()):
                pairs[first, second][int(history[first]), int(history[second])] += 1
        order = sorted(pairs)
        moves = np.array([pairs[pair] for pair in order]).reshape(-1, 2, 2)
        return [f"{years[first]}-{years[second]}" for first, second in order], {
            "empty": moves[:, 0].sum(axis=-1),
            "occupied": moves[:, 1].sum(axis=-1),
            "colonised": moves[:, 0, 1],
            "lost": moves[:, 1, 0],
            "gap": np.array([years[second] - years[first] for first, second in order], float),
            "share": np.array([np.nanmean(share[first:second]) for first, second in order]),
        }

    @property
    def title(self) -> str:
        return f"Patch occupancy ({self.form.capitalize()})"

    def specify(self) -> Spec:
        labels, counts = self._changes
        rate = Prior.lognormal(0.3 / float(np.median(counts["gap"])), 1.5)
        return independent_spec(
            graph,
            {"form": self.form},
            coords={"interval": labels},
            priors={"colonisation": rate, "extinction": rate},
            observed={
                n: Observed(counts[n], ("interval",), BINOMIAL) for n in ("colonised", "lost")
            },
            data={name: counts[name] for name in ("empty", "occupied", "gap", "share")},
        )

    def reported(self) -> dict[str, str]:
        return {
            "equilibrium_occupancy": "Share of patches occupied at equilibrium",
            "colonisation": "Colonisation rate (per year)",
            "extinction": "Extinction rate (per year)",
        }

    def derived(self, values: Values) -> dict[str, Value]:
        c, e = values["colonisation"], values["extinction"]
        share = maximum(1 - e / c, 0.0) if self.form == "levins" else c / (c + e)
        return {"equilibrium_occupancy": share}

    def statistics(self, fit: Fit) -> dict[str, Any]:
        if fit.method == "point":
            return {}
        return {"probability_of_persistence": (fit.draws("equilibrium_occupancy") > 0).mean()}

    def caveats(self, fit: Fit) -> list[Message]:
        warnings = [
            warning(
                "perfect-detection-assumed",
                "Every occupied patch is taken to be detected. Missed animals inflate both rates.",
            )
        ]
        counts = self._changes[1]
        if min(counts["colonised"].sum(), counts["lost"].sum()) < 5:
            warnings.append(
                warning(
                    "too-few-data",
                    f"Only {counts['colonised'].sum():.0f} colonisations and "
                    f"{counts['lost'].sum():.0f} extinctions were seen, so the rates are uncertain "
                    "and sensitive to their priors.",
                    Gravity.IMPRECISE,
                )
            )
        return warnings
