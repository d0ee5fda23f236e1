"""A table being read: which column has which role, and why."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesharvest.errors import InputError, suggestion
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.columns import Column, headers, summed
from bayesharvest.tables.layout.figures import Figures
from bayesharvest.tables.options import (
    ignore_hint,
    ignored,
    mapping_hint,
    pair_hint,
    scales,
)

_KILL = ("harvest", "catch", "count")
_SUMMED = (*_KILL, "effort", "abundance", "total")
_RATES = ("survival", "mortality", "pregnancy", "harvest_rate")
IGNORED, ASIDE = "ignored", "set aside"
#: Where a list is set, every sheet that is opened joins it, so that its reading can be shown.
opened: ContextVar[list["Sheet"] | None] = ContextVar("opened", default=None)


class Use(NamedTuple):
    """What became of a column, and why."""

    role: str
    reason: str


@dataclass(eq=False, kw_only=True)
class Sheet(Figures):
    """Readers claim its columns one by one, and it keeps their reasons.

    ``captions`` holds the text above and below the table.
    """

    columns: list[Column]
    mapping: dict[str, str]
    captions: list[str] = field(default_factory=list)
    claimed: dict[Column, Use] = field(default_factory=dict)
    asked: set[str] = field(default_factory=lambda: {"unit"})
    scaled: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.apply_ignore()

    def apply_ignore(self) -> None:
        for name in ignored(self.options):
            for column in self.matching(name):
                self.claim(column, IGNORED, "as you asked")

    def headings(self) -> str:
        """The headings, for a message."""
        return headers([column for column in self.columns if column.header])

    def rest(self) -> list[Column]:
        """The columns with a heading that nothing has claimed."""
        return [column for column in self.columns if column.header and column not in self.claimed]

    def free(self) -> list[Column]:
        """The rest, less those that the user has given a role."""
        named = {c for given in self.mapping.values() for c in self._addends(given) or ()}
        return [column for column in self.rest() if column not in named]

    def having(self, *roles: str) -> list[Column]:
        return [column for column, use in self.claimed.items() if use.role in roles]

    def claim(self, column: Column, role: str, reason: str = "by its heading") -> Column:
        """Record what a column is for."""
        for part in column.parts or [column]:
            self.claimed[part] = Use(role, reason)
        return column

    def matching(self, header: str) -> list[Column]:
        """The columns that a user may mean by ``header``, which may leave out a unit."""
        for form in (str.strip, str.casefold, key, lambda text: key(text.split("(")[0])):
            wanted = form(header)
            if wanted and (found := [c for c in self.columns if form(c.header) == wanted]):
                return found
        return []

    def _addends(self, given: str) -> list[Column] | None:
        """The columns in ``A+B``, where a heading may itself hold a plus, as ``2+`` does."""
        exact = [c for c in self.columns if c.header.casefold() == given.strip().casefold()]
        for cut in (n for n, sign in enumerate(given) if sign == "+" and not exact):
            first, others = given[:cut], given[cut + 1 :].strip()
            if others[:1] not in ("", "+") and len(found := self.matching(first.strip())) == 1:
                return [*found, *rest] if (rest := self._addends(others)) else None
        found = self.matching(given)
        return found if len(found) == 1 else None

    def headed(self, given: str) -> Column:
        """The column, or the sum of columns, that a user named."""
        found = self._addends(given)
        if found and len(set(found)) == len(found):
            return summed(found)
        if found or self.matching(given):
            cause = "names a column twice" if found else "heads two columns. Rename one"
            raise InputError(f"{self.source}: {quote(given)} {cause}.")
        absent = next((part for part in given.split("+") if not self.matching(part)), "") or given
        raise InputError(
            f"{self.source}: has no column {quote(absent)}. Its columns are {self.headings()}."
        )

    def stated(self, name: str) -> Column | None:
        """Claim the column that the user gave this role. A kill goes by any of its names."""
        aliases = (name, *_KILL) if name in _KILL else (name,)
        self.asked.update(aliases)
        given = next((self.mapping[alias] for alias in aliases if alias in self.mapping), None)
        if given is None:
            return None
        column = self.headed(given)
        for part in column.parts or [column]:
            if self.claimed.get(part, Use("", "")).role == IGNORED:
                raise self.question(part, f"cannot be both ignored and read as {name}.")
        if column.parts and name in ("year", "sex", "age", "stage", "territory", "region"):
            raise self.question(column, f"{name} must be one column, not a sum.")
        return self.take(column, name, "as you said", stated=True)

    def take(
        self,
        column: Column,
        role: str,
        reason: str = "by its heading",
        *,
        stated: bool = False,
        meaning: str = "",
    ) -> Column:
        """Claim a column, once every word of its heading is understood or vouched for.

        ``meaning`` is the general role of which this is one case, as "count" is of "male_age_0".
        """
        meaning = meaning or role.removesuffix("_before").removesuffix("_after")
        for part in column.parts or [column]:
            scale = self.scale_of(part, meaning)
            unread = " ".join(names.unread(meaning, part.header))
            if unread and scale is None and not stated:
                raise self.question(part, self._about_words(part, role, unread, column.header))
            multiplied = "multiplier" in names.ROLES.get(meaning, names.Role(())).beside
            part.factor = scale or (part.words.factor if multiplied and role != "index" else 1.0)
            if part.factor != 1:
                self.note(
                    f"The numbers in {quote(part.header)} were multiplied by {part.factor:,.7g}."
                )
        return self.claim(column, role, reason)

    def scale_of(self, column: Column, role: str) -> float | None:
        """The factor that the user gave a column, by its heading or else by its role."""
        given = scales(self.options)
        roles = _KILL if role in (*_KILL, "total") else (role,)
        found = [name for name in given if column in self.matching(name)]
        found += [name for name in given if name in roles]
        self.scaled.update(found)
        return given[found[0]] if found else None

    def _about_words(self, column: Column, role: str, unread: str, whole: str) -> str:
        header = column.header
        if column.words.has("log"):
            return f"{quote(unread)} says that these are not plain amounts. Give the amounts."
        example = "1/12" if role == "age" else 1000
        plain = f"If the numbers are the {role} as they stand, say {mapping_hint(role, whole)}."
        if role == "abundance":
            plain = (
                f"If it was counted before the harvest, say {mapping_hint(role, header)}; if "
                f"after it, {mapping_hint('abundance_after', header)}."
            )
        if role == "fecundity":
            plain = (
                f"If they are daughters for each female, say {mapping_hint(role, header)}. If they "
                f"are young of both sexes, halve them with {pair_hint('scale', header, 0.5)}."
            )
            return f"cannot tell what {quote(unread)} does to the numbers. {plain}"
        if role in _RATES:
            return (
                f"cannot tell what {quote(unread)} does to the numbers. Give each class's {role} "
                f"over a whole year. If these are that, say {mapping_hint(role, header)}."
            )
        return (
            f"cannot tell what {quote(unread)} does to the numbers. {plain} If they are in another "
            f"unit, give the factor, as in {pair_hint('scale', header, example)}. If the column "
            f"is something else, say {ignore_hint(header)}."
        )

    def candidates(self, name: str, *, loosely: bool = False) -> list[Column]:
        """The free columns that have the best claim to a role."""
        free = self.free()
        ranks = [(names.tier(name, column.header), column) for column in free]
        best = min((rank for rank, _ in ranks if rank is not None), default=None)
        found = [column for rank, column in ranks if rank == best and best is not None]
        if loosely and best != 0:
            return [c for c in free if names.mentions(name, c.header) and c.is_numeric()] or found
        return found

    def find(self, name: str, *, loosely: bool = False) -> Column | None:
        """Claim the column that means ``name``. Two with an equal claim are an error."""
        if column := self.stated(name):
            return column
        found = self.candidates(name, loosely=loosely)
        if len(found) > 1:
            raise self.rivals(name, found)
        if found and names.tier(name, found[0].header) != 0 and name != "year":
            self.note(f"Read the column {quote(found[0].header)} as {name}.")
        return self.take(found[0], name) if found else None

    def need(self, name: str, *, loosely: bool = False) -> Column:
        """Claim the column that means ``name``, which must be there."""
        column = self.find(name, loosely=loosely)
        if column is None:
            raise self.lacks(name)
        return column

    def rivals(self, name: str, found: list[Column]) -> InputError:
        whole = f" If they are its parts, say {mapping_hint(name, summed(found).header)}."
        return InputError(
            f"{self.source}: the columns {headers(found)} could each be {name}. "
            f"Choose one with {mapping_hint(name)}.{whole * (name in _SUMMED)}"
        )

    def lacks(self, name: str) -> InputError:
        parts = f", or add up several, as in --column {name}=A+B" * (name in _SUMMED)
        return InputError(
            f"{self.source}: has no {name} column. Its columns are {self.headings()}. "
            f"Say which it is with {mapping_hint(name)}{parts}."
        )

    def finish(self) -> tuple[str, ...]:
        """The notes, once a reader has claimed all that it wants."""
        for name in self.mapping.keys() - self.asked:
            raise InputError(
                f"{self.source}: this table has no use for a column mapped to '{name}'. "
                + suggestion(name, sorted(self.asked))
            )
        for name in ignored(self.options):
            if not self.matching(name):
                self.headed(name)
        for name in scales(self.options).keys() - self.scaled:
            raise InputError(
                f"{self.source}: reads no column of numbers called {quote(name)}, so cannot scale "
                f"it. Its columns are {self.headings()}."
            )
        unused = {*self.rest(), *self.having(ASIDE)}
        if unread := [column for column in self.columns if column in unused and any(column.cells)]:
            self.note(f"Columns not used: {headers(unread)}.")
        return tuple(self.notes)

    def shares(self, column: Column, role: str) -> Array:
        """A column of shares, which its heading or its cells may give as percentages."""
        scale = self.scale_of(column, role)
        column.factor = scale or 1.0
        if scale is None and column.words.has("percent") and "%" not in "".join(column.cells):
            if 0 < np.nanmax(self.glance(column), initial=0) <= 1 and not role.endswith("_se"):
                raise self.question(
                    column,
                    "is headed as percentages, but none is above 1. If they are shares, say "
                    f"{pair_hint('scale', column.header, 1)}; if percentages, give 0.01 instead.",
                )
            column.factor = 0.01
            self.note(f"Percentages in {quote(column.header)} were read as shares: 45 is 0.45.")
        return self.numbers(column, shares=True)
