"""The error of an estimate, from a standard error, a CV or confidence limits."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.columns import Column, headers
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.options import ignore_hint, mapping_hint, pair_hint

_RANGE = re.compile(r"[(\[]? ?([\d.,' ]*\d) ?(?:[-–—;]|to|, ) ?(\d[\d.,' ]*?) ?[)\]]?")
_QUANTILE = re.compile(
    r"(?:.*[ _.])?[qp] ?0?\.?(025|2\.5|05|5|10|90|95|975|97\.5)|(2\.5|97\.5|5|95) ?%"
)
# A standard error of 2 on the log scale is a factor of 50 either way: no index is that poor.
_LARGEST_LOG_ERROR = 2.0


def error_kind(column: Column) -> str | None:
    """``se``, ``cv``, ``lower``, ``upper``, ``margin``, or ``interval`` for both limits in one."""
    words = column.words
    if tail := _tail(column):
        return "lower" if tail < 50 else "upper"
    if words.has("weather", "measurement", "money"):
        return None
    if words.has("se") and words.has("percent"):
        return "cv"
    kinds = ("variance", "cv", "se", "lower", "upper", "margin", "interval")
    kind = next((kind for kind in kinds if words.has(kind)), None)
    side = {"l": "lower", "u": "upper"}.get("".join(words.besides("digits", "interval", "percent")))
    return side if side and words.has("digits", "interval") and not words.words("filler") else kind


def _tail(column: Column) -> float | None:
    """The percentile in a heading such as ``q05`` or ``97.5%``."""
    found = _QUANTILE.fullmatch(column.header.lower())
    text = found and (found[1] or found[2])
    return {"025": 2.5, "975": 97.5}.get(text) or float(text) if text else None


def owner(column: Column) -> list[str]:
    """The words that say whose error a column holds. There are none in a bare ``SE``."""
    if _tail(column):
        return names.owner_words(re.sub(r"(?i)[qp]? ?[\d.]+ ?%?$", "", column.header))
    words = names.owner_words(column.header)
    limit = error_kind(column) in ("lower", "upper")
    return [word for word in words if not (limit and (word in ("l", "u") or word[1:].isdecimal()))]


def find_errors(
    sheet: Sheet, name: str, series: Column, *, alone: bool, near: Sequence[Column] = ()
) -> dict[str, Column]:
    """Claim what gives the error of a series. If that is ``alone``, a bare ``se`` will do.

    Where any are ``near`` it, a bare one must be among them.
    """
    stated = {kind: sheet.stated(f"{name}_{kind}") for kind in ("se", "cv", "lower", "upper")}
    found = {kind: column for kind, column in stated.items() if column}
    if "se" in found and error_kind(found["se"]) == "cv":
        found = {"cv": found["se"]}
    own = names.owner_words(series.header)
    for column in [] if found.keys() & {"se", "cv"} else sheet.free():
        kind, words = error_kind(column), owner(column)
        general = (
            alone
            and (not near or column in near)
            and not set(words) - {*own, *key(name).split(), "estimate", "est", "pop", "n"}
        )
        if (
            not kind
            or stated.get(kind)
            or not (general or (words and words in (own, key(name).split())))
        ):
            continue
        if kind in found:
            raise InputError(
                f"{sheet.source}: {headers([found[kind], column])} could each be the error of "
                f"{quote(series.header)}. Set one aside, as in {ignore_hint(column.header)}."
            )
        if column.labels and (column.is_numeric() or kind == "interval"):
            found[kind] = column
    ways = (["se"], ["cv"], ["lower", "upper"], ["margin"], ["interval"])
    used = next((way for way in ways if found.keys() >= set(way)), [])
    for kind, column in found.items():
        if not used and kind == "variance":
            remedy = ignore_hint(column.header)
            raise sheet.question(column, f"is a variance. Give its square root, or say {remedy}.")
        if not used:
            other = "upper" if kind == "lower" else "lower"
            raise sheet.question(
                column,
                f"is a {kind} limit with no {other} one. Name that with "
                f"{mapping_hint(f'{name}_{other}')}, or say {ignore_hint(column.header)}.",
            )
        if kind not in used:
            sheet.claim(column, ASIDE, "the error is given in another way too")
        elif column not in sheet.claimed:
            sheet.claim(column, f"{name}_{kind}")
    return {kind: found[kind] for kind in used}


def refuse_unnamed_limits(sheet: Sheet, name: str, series: Column, others: list[Column]) -> None:
    """Ask about two columns that keep close on either side of a series, as its limits would."""
    estimate, sides = sheet.glance(series), {}
    for column in others:
        named = error_kind(column) or column.words.has("kill", "effort", "plan", "after")
        if column is series or named or not column.is_numeric():
            continue
        values = sheet.glance(column)
        both = (values > 0) & (estimate > 0)
        gap = np.log(values[both] / estimate[both])
        if len(gap) > 2 and abs(gap.mean()) < 1.2 and abs(np.sign(gap).sum()) == len(gap):
            sides[bool(gap[0] > 0)] = column, gap
    if len(sides) < 2:
        return
    (lower, below), (upper, above) = sides[False], sides[True]
    # Limits keep their proportions from year to year. Two other surveys do not.
    if len(below) == len(above) and np.ptp(np.log(-below / above)) < 1:
        roles = {name: series, f"{name}_lower": lower, f"{name}_upper": upper}
        remedy = " and ".join(mapping_hint(role, column.header) for role, column in roles.items())
        every = ", or name every index, as in --column index=A,B,C" * (name == "index")
        raise InputError(
            f"{sheet.source}: {headers([lower, upper])} lie on either side of "
            f"{quote(series.header)}. If they are its limits, say {remedy}. If not, say "
            f"{ignore_hint(lower.header, upper.header)}{every}."
        )


def standard_errors(
    sheet: Sheet, errors: dict[str, Column], series: Column, estimate: Array
) -> Array:
    """Errors in the units of the ``estimate``."""
    if "cv" in errors:
        sheet.note(f"The CVs in {quote(errors['cv'].header)} were turned into standard errors.")
        return _variation(sheet, errors["cv"]) * estimate
    if "se" in errors:
        return _beside(sheet, errors["se"], series, estimate)
    return _from_limits(sheet, errors, series, estimate) * estimate


def of_logs(sheet: Sheet, errors: dict[str, Column], series: Column, estimate: Array) -> Array:
    """The standard error of the log of an index: as given, or sqrt(log(1 + CV²))."""
    if "cv" in errors:
        return np.sqrt(np.log1p(_variation(sheet, errors["cv"]) ** 2))
    if "se" not in errors:
        return _from_limits(sheet, errors, series, estimate)
    column = errors["se"]
    values = sheet.numbers(replace(column, totals=()))
    given = values[~np.isnan(values)]
    if given.size and np.median(given) > _LARGEST_LOG_ERROR:
        raise sheet.error(
            column,
            int(np.nanargmax(values)),
            f"{np.nanmax(values):g} is too large for the standard error of the log of an index. "
            "Divide each error by its index, and end the heading in _cv.",
        )
    sheet.note("Standard errors are taken to be those of the log of the index, much like a CV.")
    return values


def _variation(sheet: Sheet, column: Column) -> Array:
    column.totals = ()
    values = sheet.shares(column, "cv")
    for position in np.flatnonzero(values > 3):
        remedy = pair_hint("scale", column.header, 0.01)
        cause = (
            f"a CV of {values[position]:g} looks like a percentage. If they all are, say {remedy}."
        )
        raise sheet.error(column, position, cause)
    return values


def _beside(sheet: Sheet, column: Column, series: Column, estimate: Array) -> Array:
    """An error or a limit. It shares its estimate's multiplier, unless its size says otherwise."""
    column.totals = ()
    stated = sheet.scale_of(column, "") or (column.words.factor if column.words.factor != 1 else 0)
    column.factor = stated or series.factor
    if not stated and series.factor != 1:
        ratio = sheet.glance(column) / np.where(estimate > 0, estimate, np.nan)
        ratio = ratio[ratio > 0]
        usual = 0.2 if error_kind(column) in ("se", "margin") else 1.0
        if ratio.size and abs(np.log(np.median(ratio) / usual)) < abs(
            np.log(np.median(ratio) * series.factor / usual)
        ):
            column.factor = 1.0
    return sheet.numbers(column, shares=True, signed=error_kind(column) == "lower")


def _from_limits(sheet: Sheet, errors: dict[str, Column], series: Column, estimate: Array) -> Array:
    """The error relative to the estimate, from limits that are even in logs or in numbers."""
    columns = list(errors.values())
    level = _level(sheet, columns)
    positive = np.where(estimate > 0, estimate, np.nan)
    if "margin" in errors:
        margin = errors["margin"]
        text = margin.header.replace(f"{level:g}%", "") + "".join(margin.cells)
        margin.cells = [cell.lstrip("±+/- ") or cell for cell in margin.cells]
        half = (
            _variation(sheet, margin)
            if "%" in text
            else _beside(sheet, margin, series, estimate) / positive
        )
    else:
        pair = _split(sheet, errors["interval"]) if "interval" in errors else columns
        lower, upper = (_beside(sheet, column, series, estimate) for column in pair)
        for position in np.flatnonzero((lower > estimate) | (upper < estimate)):
            raise sheet.error(
                pair[0] if lower[position] > estimate[position] else pair[1],
                position,
                f"the limits {lower[position]:g} and {upper[position]:g} do not bracket the "
                f"estimate {estimate[position]:g}. Mend them, or say "
                f"{ignore_hint(*(column.header for column in columns))}.",
            )
        low, high = np.where(lower > 0, lower, np.nan) / positive, upper / positive
        in_logs = np.nansum(np.abs(np.sqrt(low * high) - 1)) < np.nansum(
            np.abs((low + high) / 2 - 1)
        )
        half = np.log(high / low) / 2 if in_logs else (high - low) / 2
        # A lower limit of 0 has been cut off, so only the upper one shows the error.
        half = np.where(lower <= 0, np.log(high) if in_logs else high - 1, half)
    sheet.note(f"The {level:g}% limits in {headers(columns)} were turned into standard errors.")
    return half / NormalDist().inv_cdf(0.5 + level / 200)


def _split(sheet: Sheet, column: Column) -> list[Column]:
    found = [_RANGE.fullmatch(cell) for cell in column.cells]
    for position, cell in enumerate(column.cells):
        if cell in column.labels and not found[position]:
            raise sheet.error(
                column,
                position,
                f"{quote(cell)} is not a pair of limits, such as 4330-8370. If it is half their "
                f"width, put ± in the heading. Otherwise say {ignore_hint(column.header)}.",
            )
    return [replace(column, cells=[both[n] if both else "" for both in found]) for n in (1, 2)]


def _level(sheet: Sheet, columns: list[Column]) -> float:
    if given := sheet.options.get("confidence"):
        return given
    levels = set()
    for column in columns:
        numbers = re.findall(r"(?<![\d.])(2[.,]5|97[.,]5|[5-9]\d)(?!\d)", column.header)
        tail = _tail(column) or next((float(n.replace(",", ".")) for n in numbers if len(n) > 2), 0)
        levels |= {abs(100 - 2 * tail)} if tail else {float(number) for number in numbers}
    remedy = "--confidence 90 (confidence=90 in Python)"
    if len(levels) > 1:
        raise sheet.question(columns[0], f"its limits name two levels. Give one, as in {remedy}.")
    if not levels:
        sheet.note(f"{headers(columns)} give no level, so 95% was taken. If not, say {remedy}.")
    return levels.pop() if levels else 95.0
