"""A table being read: which column has which role, and why."""

import re
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesharvest.errors import InputError, QuestionError, suggestion
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.columns import Column, headers, summed
from bayesharvest.tables.layout.figures import Figures
from bayesharvest.tables.options import (
    ignored,
    ignoring,
    mapping_hint,
    naming,
    question,
    scales,
    scaling,
)

_KILL = ("harvest", "catch", "count")
_SUMMED = (*_KILL, "effort", "abundance", "total")
_RATES = ("survival", "mortality", "pregnancy", "harvest_rate")
_OFFERED = 6
IGNORED, ASIDE = "ignored", "set aside"
#: Where a list is set, every sheet that is opened joins it, so that its reading can be shown.
opened: ContextVar[list["Sheet"] | None] = ContextVar("opened", default=None)


class Use(NamedTuple):
    """What became of a column, and why."""

    role: str
    reason: str


@dataclass(eq=False, kw_only=True)
class Sheet(Figures):
    """A table's columns. A reader claims them one by one, each for a role and with a reason.

    ``year_header`` heads a column whose cells are years. ``open_questions`` are those that a
    model's options may yet answer.
    """

    columns: list[Column]
    mapping: dict[str, str]
    year_header: str | None = None
    open_questions: list[QuestionError] = field(default_factory=list)
    claimed: dict[Column, Use] = field(default_factory=dict)
    asked: set[str] = field(default_factory=lambda: {"unit"})
    scaled: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.apply_ignore()

    def apply_ignore(self) -> None:
        """Set aside the columns that the user asked to ignore."""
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
        """The unclaimed columns, less those to which the user has given a role."""
        named: set[Column] = set()
        for role, given in self.mapping.items():
            named.update(self.listed(given) or ())
            if role in ("index", "cpue"):
                named.update(self.listed(given, ",") or ())
        return [column for column in self.rest() if column not in named]

    def having(self, *roles: str) -> list[Column]:
        """The columns that have been claimed for any of these roles."""
        return [column for column, use in self.claimed.items() if use.role in roles]

    def claim(self, column: Column, role: str, reason: str = "by its heading") -> Column:
        """Record what a column is for."""
        for part in column.parts or [column]:
            self.claimed[part] = Use(role, reason)
        return column

    def matching(self, header: str) -> list[Column]:
        """The columns that a user may mean by ``header``, which may leave out a unit."""
        for form in (str.strip, str.casefold, key, _without_unit):
            wanted = form(header)
            matches = [column for column in self.columns if form(column.header) == wanted]
            if wanted and matches:
                return matches
        return []

    def listed(self, given: str, sign: str = "+") -> list[Column] | None:
        """The columns in ``A+B`` or ``A,B``. A heading may itself hold the sign, as ``2+`` does."""
        whole = given.strip().casefold()
        if not any(column.header.casefold() == whole for column in self.columns):
            for cut in (position for position, letter in enumerate(given) if letter == sign):
                first, rest = self.matching(given[:cut].strip()), given[cut + 1 :].strip()
                if len(first) == 1 and rest[:1] not in ("", sign):
                    if others := self.listed(rest, sign):
                        return [*first, *others]
                    if sign == "+":
                        return None
        matches = self.matching(given)
        return matches if len(matches) == 1 else None

    def headed(self, given: str) -> Column:
        """The column, or the sum of columns, that a user named."""
        columns = self.listed(given)
        if columns and len(set(columns)) == len(columns):
            return summed(columns)
        if columns or self.matching(given):
            cause = "names a column twice" if columns else "heads two columns. Rename one"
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
        """Claim a column, unless a word of its heading may change the meaning of its numbers.

        ``meaning`` is the general role of which this is one case, as "count" is of "male_age_0".
        """
        meaning = meaning or role.removesuffix("_before").removesuffix("_after")
        for part in column.parts or [column]:
            scale = self.scale_of(part, meaning)
            if scale is None and not stated:
                self._require_plain_words(part, role, meaning, column.header)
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
        named = [name for name in given if column in self.matching(name)]
        named += [name for name in given if name in roles]
        self.scaled.update(named)
        return given[named[0]] if named else None

    def _require_plain_words(self, column: Column, role: str, meaning: str, whole: str) -> None:
        """Ask about words that may change a column's numbers, and note those passed over."""
        doubtful = names.changing(meaning, column.header)
        unread = names.unread(meaning, column.header)
        unit = names.strange_unit(column.header) if unread else None
        # The unit of effort does not matter, but fractions hint at a multiplier.
        if unit and (meaning != "effort" or not self.is_whole(column)):
            doubtful = doubtful or [unit]
        if doubtful:
            raise self._about_words(column, role, " ".join(doubtful), whole)
        if passed_over := [word for word in unread if word in column.words.unknown()]:
            self.note(
                f"Read the column {quote(column.header)} as {role}, assuming that "
                f"{quote(' '.join(passed_over))} is only a name, and no unit or multiplier."
            )

    def is_whole(self, column: Column) -> bool:
        """Whether a column holds only whole numbers."""
        return not np.nansum(self.glance(column) % 1)

    def _about_words(self, column: Column, role: str, doubtful: str, whole: str) -> InputError:
        header = column.header
        if column.words.has("log"):
            cause = f"{quote(doubtful)} says that these are not plain amounts. Give the amounts."
            return self.question(column, cause)
        doubt = f"cannot tell what {quote(doubtful)} does to the numbers."
        if role == "fecundity":
            daughters = naming("they are daughters for each female", role, header)
            both_sexes = scaling("they are young of both sexes", header, 0.5)
            return self.ask(column, doubt, [daughters, both_sexes])
        if role in _RATES:
            yearly = naming(f"they are each class's {role} over a whole year", role, header)
            return self.ask(column, doubt, [yearly], "If not, give that.")
        choices = [naming(f"the numbers are the {role} as they stand", role, whole)]
        if role == "abundance":
            choices = [
                naming("it was counted before the harvest", role, header),
                naming("it was counted after the harvest", "abundance_after", header),
            ]
        if role == "age":
            choices.append(scaling("they are months", header, "1/12"))
        else:
            choices.append(scaling("they are thousands", header, 1000))
        choices.append(ignoring("the column is something else", header))
        return self.ask(column, doubt, choices, "For any other unit, give its factor with --scale.")

    def candidates(self, name: str, *, loosely: bool = False) -> list[Column]:
        """The free columns that have the best claim to a role."""
        free = self.free()
        ranks = [(names.tier(name, column.header), column) for column in free]
        best = min((rank for rank, _ in ranks if rank is not None), default=None)
        ranked_best = [column for rank, column in ranks if rank == best and best is not None]
        if name == "year" and self.year_header and names.tier(name, self.year_header) is None:
            return [column for column in free if column.header == self.year_header] or ranked_best
        if loosely and best != 0:
            mentioning = [c for c in free if names.mentions(name, c.header) and c.is_numeric()]
            return mentioning or ranked_best
        return ranked_best

    def find(self, name: str, *, loosely: bool = False) -> Column | None:
        """Claim the column that means ``name``. Two with an equal claim are an error."""
        if column := self.stated(name):
            return column
        candidates = self.candidates(name, loosely=loosely)
        if len(candidates) > 1:
            raise self.rivals(name, candidates)
        return self.take_noting(candidates[0], name) if candidates else None

    def take_noting(self, column: Column, role: str) -> Column:
        """Claim a column, and say so unless its heading plainly names the role."""
        notes = len(self.notes)
        self.take(column, role)
        tier = names.tier(role, column.header)
        plain = tier == 0 or (role == "year" and tier is not None)
        if not plain and not (len(self.notes) > notes and column.words.unknown()):
            self.note(f"Read the column {quote(column.header)} as {role}.")
        return column

    def need(self, name: str, *, loosely: bool = False) -> Column:
        """Claim the column that means ``name``, which must be there."""
        column = self.find(name, loosely=loosely)
        if column is None:
            raise self.lacks(name)
        return column

    def rivals(self, name: str, columns: list[Column]) -> InputError:
        """Ask which of several columns has a role."""
        choices = [naming(f"it is {quote(c.header)}", name, c.header) for c in columns[:_OFFERED]]
        if name in _SUMMED:
            choices.append(naming("they are its parts", name, summed(columns).header))
        return question(
            self.source, f"the columns {headers(columns)} could each be {name}.", choices
        )

    def lacks(self, name: str, likely: Sequence[Column] = ()) -> InputError:
        """Ask for a role that no column has, offering the ``likely`` ones."""
        doubt = f"has no {name} column. Its columns are {self.headings()}."
        choices = [naming(f"it is {quote(c.header)}", name, c.header) for c in likely[:_OFFERED]]
        advice = "" if choices else f"Say which it is with {mapping_hint(name)}."
        if name in _SUMMED:
            advice += f" To add up several, say --column {name}=A+B."
        return question(self.source, doubt, choices, advice.strip())

    def finish(self) -> tuple[str, ...]:
        """The notes, once a reader has claimed all that it wants."""
        if unasked := sorted(self.mapping.keys() - self.asked):
            name = unasked[0]
            raise InputError(
                f"{self.source}: this table has no use for a column mapped to '{name}'. "
                + suggestion(name, sorted(self.asked))
            )
        for name in ignored(self.options):
            if not self.matching(name):
                self.headed(name)
        if unscaled := sorted(scales(self.options).keys() - self.scaled):
            name = unscaled[0]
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
                raise self.ask(
                    column,
                    "is headed as percentages, but none is above 1.",
                    [
                        scaling("they are shares", column.header, 1),
                        scaling("they are percentages", column.header, 0.01),
                    ],
                )
            column.factor = 0.01
            self.note(f"Percentages in {quote(column.header)} were read as shares: 45 is 0.45.")
        return self.numbers(column, shares=True)


def _without_unit(header: str) -> str:
    """A heading's words without the brackets that end it."""
    return key(re.sub(r"(?:\s*\([^()]*\))+\s*$", "", header))
