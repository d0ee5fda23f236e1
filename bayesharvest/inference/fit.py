"""The one result type."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.files import write_atomically
from bayesharvest.inference.cache import library_versions
from bayesharvest.inference.display import FAILED, NOT_CONVERGED, as_html, as_text
from bayesharvest.inference.estimate import Estimate
from bayesharvest.inference.fitted_model import FittedModel
from bayesharvest.inference.projection.dynamics import Dynamics
from bayesharvest.inference.saving.codec import AbsentModel, encode, plain
from bayesharvest.inference.saving.formats import FORMAT_VERSION, MODEL_FORMAT, require_replaceable
from bayesharvest.maths import Array
from bayesharvest.messages import (
    Graded,
    Message,
    as_message,
    as_table_note,
    has_code,
    said_once,
)

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Model_co = TypeVar("Model_co", bound=FittedModel, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Generic[Model_co]):
    """A fitted model, from ``Model.fit`` or ``load``. ``fit["msy"]`` is an ``Estimate``.

    In a type annotation, ``Fit[Ricker]`` is a fit whose ``model`` is a ``Ricker``.

    Args:
        model: The model that was fitted, with its data.
        tree: The ``xarray.DataTree`` that is saved. Its attributes hold the model with its data,
            and the priors, seed and versions.

    >>> import bayesharvest as bh
    >>> fit = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch())).fit("point")
    >>> bool(fit["msy"].lower < fit["msy"].estimate < fit["msy"].upper)
    True
    """

    model: Model_co
    tree: "xr.DataTree"

    @classmethod
    def assemble(
        cls,
        model: FittedModel,
        estimates: Mapping[str, Estimate],
        groups: Mapping[str, "xr.Dataset"],
        **record: Any,
    ) -> "Fit":
        """A fit from its estimates, its ArviZ groups and a record of how it was made.

        Args:
            model: The model that was fitted, with its data.
            estimates: Each estimate by name.
            groups: Datasets by group, such as ``posterior``.
            **record: JSON values, such as ``method``, ``statistics`` and ``warnings``.
        """
        import xarray as xr

        arrays = {
            name: xr.DataArray(
                estimate.stacked(),
                {"limit": ["estimate", "lower", "upper"]}
                | {dim: np.asarray(labels) for dim, labels in estimate.coords.items()},
            )
            for name, estimate in estimates.items()
        }
        tree = xr.DataTree.from_dict({"estimates": xr.Dataset(arrays), **groups})
        if "warnings" in record:
            record["warnings"] = _saved(record["warnings"])
        record = {"labels": model.reported(), "versions": library_versions(), **record}
        tree.attrs = {
            "bayesharvest_format": FORMAT_VERSION,
            "model": json.dumps(encode(model)),
            "record": json.dumps(plain(record)),
        }
        return Fit(model, tree)

    @classmethod
    def from_point(
        cls,
        model: FittedModel,
        estimates: Mapping[str, Estimate],
        *,
        statistics: Mapping[str, Any] | None = None,
        warnings: Iterable[str] = (),
    ) -> "Fit":
        """A classical fit. Leave out, or give as NaN, an estimate that does not exist.

        Args:
            model: The model that was fitted, with its data.
            estimates: Each estimate by name.
            statistics: Results that are not estimates, as JSON values.
            warnings: What to know before using it.
        """
        record = {"statistics": statistics or {}, "warnings": warnings}
        return cls.assemble(model, estimates, {}, method="point", **record)

    def noting(self, warnings: Iterable[str] = (), **statistics: Any) -> Self:
        """The same fit with further warnings and statistics.

        Args:
            warnings: Those to add.
            **statistics: Those to add or replace, by name.
        """
        record = self._record | {
            "warnings": [*self._record["warnings"], *_saved(warnings)],
            "statistics": self.statistics | plain(statistics),
        }
        tree = self.tree.copy()
        tree.attrs = self.tree.attrs | {"record": json.dumps(record)}
        return replace(self, tree=tree)

    @cached_property
    def _record(self) -> dict[str, Any]:
        return json.loads(self.tree.attrs["record"])

    @property
    def method(self) -> str:
        """``"bayes"`` or ``"point"``."""
        return self._record["method"]

    @property
    def seed(self) -> int | None:
        return self._record.get("seed")

    @property
    def sampling(self) -> dict[str, Any]:
        """The sampler settings that gave these draws."""
        return self._record.get("sampling", {})

    @property
    def versions(self) -> dict[str, str]:
        return self._record["versions"]

    @property
    def priors(self) -> dict[str, str]:
        """Each prior that was used, in words."""
        return self._record.get("priors", {})

    @property
    def statistics(self) -> dict[str, Any]:
        """Results that are not estimates, such as r², AICc or a probability."""
        return self._record["statistics"]

    @property
    def diagnostics(self) -> dict[str, Any]:
        """``divergences``, ``max_rhat``, ``min_ess`` and ``retried``, for a Bayesian fit.

        Fits of format 2 on also have ``min_tail_ess`` and ``at_max_tree_depth``.
        """
        return self._record.get("diagnostics", {})

    @property
    def extended(self) -> bool:
        """Whether the user added to the PyMC model, which then cannot be refitted from here."""
        return self._record.get("extended", False)

    @property
    def converged(self) -> bool:
        """False if this fit, or one that it rests on, failed its convergence checks."""
        return not has_code(self.warnings, NOT_CONVERGED.code)

    @property
    def failed(self) -> bool:
        """Whether the fit contradicts its own model, as a stock far above K does."""
        return has_code(self.warnings, FAILED.code)

    @property
    def warnings(self) -> list[Message]:
        """What to know before using the fit, including how its tables were read."""
        messages = [Message.from_json(saved) for saved in self._record["warnings"]]
        messages += [as_table_note(note) for table in self.model.tables() for note in table.notes]
        if isinstance(self.model, AbsentModel):
            messages.append(self.model.missing)
        return said_once(messages)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        group = self.tree["estimates"].to_dataset()
        order = [name for name in self._record["labels"] if name in group]
        estimates = {}
        for name in dict.fromkeys([*order, *map(str, group.data_vars)]):
            array = group[name]
            coords = {str(dim): array[dim].to_numpy() for dim in array.dims[1:]}
            estimate, lower, upper = array.to_numpy()
            estimates[name] = Estimate(estimate, lower, upper, coords)
        return estimates

    def __getitem__(self, name: str) -> Estimate:
        require_choice("estimate", name, self.estimates)
        return self.estimates[name]

    def __contains__(self, name: object) -> bool:
        return name in self.estimates

    def label(self, name: str) -> str:
        """An estimate's name in plain words.

        Args:
            name: The estimate's name, such as ``"msy"``.
        """
        return self._record["labels"].get(name, name)

    @property
    def posterior(self) -> "xr.Dataset":
        if self.method == "point":
            raise InputError(f"This fit of {self.model.title} is a point fit, with no posterior.")
        return self.tree["posterior"].to_dataset()

    def draws(self, name: str) -> Array:
        """Draws along the first axis, chains joined. A point fit has one.

        Args:
            name: The estimate's name, such as ``"msy"``.
        """
        if self.method == "point":
            return np.asarray(self[name].estimate)[np.newaxis]
        values = self.posterior[name].to_numpy()
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    def dynamics(self) -> Dynamics:
        """What the policy simulator needs, marked if this fit failed or did not converge."""
        dynamics = self.model.projection(self)
        failures = [message for message in self.warnings if message.code == FAILED.code]
        if failures:
            dynamics = replace(dynamics, warnings=(*failures, *dynamics.warnings))
        if self.converged:
            return dynamics
        return replace(dynamics, converged=False, warnings=(NOT_CONVERGED, *dynamics.warnings))

    def summary(self) -> "pd.DataFrame":
        """Every estimate with its limits, one to a row."""
        import pandas as pd

        rows = []
        for name, estimate in self.estimates.items():
            values = estimate.stacked()
            for at in np.ndindex(values.shape[1:]):
                place = zip(estimate.coords.values(), at, strict=True)
                rows.append((name, " ".join(str(v[i]) for v, i in place), *values[:, *at]))
        return pd.DataFrame(rows, columns=["name", "index", "estimate", "lower", "upper"])

    def to_arviz(self, *, by_cell: bool = False) -> Any:
        """The fit as the installed ArviZ and PyMC take it, with predictive and prior draws.

        Its ``log_likelihood`` is what ``compare`` scores. A missing cell is left out everywhere.

        Args:
            by_cell: Whether ``log_likelihood`` holds instead the density of each observation given
                the latent states. ``loo_pit`` needs that where a year has several observations.
        """
        from bayesharvest.inference.exporting import for_arviz

        return for_arviz(self.model, self.posterior, self.tree, self.seed or 0, by_cell=by_cell)

    def to_json(self) -> dict[str, Any]:
        result = {
            "model": self.model.title,
            "method": self.method,
            "read": [table.describe() for table in self.model.tables()],
            "estimates": {name: value.to_json() for name, value in self.estimates.items()},
            "statistics": self.statistics,
            "warnings": self.warnings,
            "messages": Graded.of(self.warnings).to_json(),
            "converged": self.converged,
            "failed": self.failed,
        }
        if self.method == "bayes":
            result |= {"diagnostics": self.diagnostics, "priors": self.priors, "seed": self.seed}
        return result

    def save(self, path: str | Path, *, whole: bool = False) -> None:
        """Write one NetCDF file, atomically. Only an earlier fit is ever replaced.

        Args:
            path: The file to write, such as ``"stock.nc"``.
            whole: Whether to write even the draws that ``load`` can work out again, such as a
                reconstruction's by age, for a program that reads the file without it.
        """
        require_replaceable(Path(path))
        write_atomically(Path(path), content_of(self, whole=whole))

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def _saved(warnings: Iterable[str]) -> list[dict[str, Any]]:
    return [as_message(text).to_json() for text in warnings]


def content_of(fit: Fit, *, whole: bool = False) -> bytes:
    """What ``Fit.save`` writes."""
    from bayesharvest.inference.saving.netcdf import as_netcdf

    if whole or not _can_be_compacted(fit):
        return as_netcdf(fit.tree)
    from bayesharvest.inference.saving.compact import compacted

    return as_netcdf(compacted(fit.model, fit.tree))


def _can_be_compacted(fit: Fit) -> bool:
    """Whether today's model of this fit can work out the arrays that a file may leave out."""
    if fit.method != "bayes" or fit.extended or isinstance(fit.model, AbsentModel):
        return False
    return fit._record.get(MODEL_FORMAT) != 1 and bool(fit.model.redundant)
