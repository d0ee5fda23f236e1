"""The error of an estimate, from a standard error, a CV or confidence limits."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from bayesharvest.errors import Choice, InputError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.columns import Column, headers
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.options import ignore_hint, ignoring, mapping_hint, question, scaling

_RANGE = re.compile(r"[(\[]? ?([\d.,' ]*\d) ?(?:[-–—;]|to|, ) ?(\d[\d.,' ]*?) ?[)\]]?")
_QUANTILE = re.compile(
    r"(?:.*[ _.])?[qp] ?0?\.?(025|2\.5|05|5|10|90|95|975|97\.5)|(2\.5|97\.5|5|95) ?%"
)
# A standard error of 2 on the log scale is a factor of 50 either way: no index is that poor.
_LARGEST_LOG_ERROR = 2.0
_LARGEST_CV = 3
_ENOUGH_TO_TELL = 3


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
    # "L95" and "U CI" are limits too.
    side = {"l": "lower", "u": "upper"}.get("".join(words.besides("digits", "interval", "percent")))
    if side and words.has("digits", "interval") and not words.words("filler"):
        return side
    return kind


def _tail(column: Column) -> float | None:
    """The percentile in a heading such as ``q05`` or ``97.5%``."""
    match = _QUANTILE.fullmatch(column.header.lower())
    if not match:
        return None
    digits = match[1] or match[2]
    return {"025": 2.5, "975": 97.5}.get(digits, float(digits))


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
    errors = {kind: column for kind, column in stated.items() if column}
    if "se" in errors and error_kind(errors["se"]) == "cv":
        errors = {"cv": errors["se"]}
    unnamed = [] if errors.keys() & {"se", "cv"} else sheet.free()
    for column in unnamed:
        kind = error_kind(column)
        if (
            not kind
            or stated.get(kind)
            or not _is_error_of(sheet, column, name, series, alone, near)
        ):
            continue
        if kind in errors:
            raise question(
                sheet.source,
                f"{headers([errors[kind], column])} could each be the error of "
                f"{quote(series.header)}.",
                [ignoring(f"{quote(c.header)} is not", c.header) for c in (column, errors[kind])],
            )
        if column.labels and (column.is_numeric() or kind == "interval"):
            errors[kind] = column
    ways = (["se"], ["cv"], ["lower", "upper"], ["margin"], ["interval"])
    used = next((way for way in ways if errors.keys() >= set(way)), [])
    for kind, column in errors.items():
        if not used:
            raise _about_lone_error(sheet, name, kind, column)
        if kind not in used:
            sheet.claim(column, ASIDE, "the error is given in another way too")
        elif column not in sheet.claimed:
            sheet.claim(column, f"{name}_{kind}")
    return {kind: errors[kind] for kind in used}


def series_before(sheet: Sheet, column: Column) -> Column | None:
    """The nearest column on the left that is no error or limit."""
    earlier = sheet.columns[: sheet.columns.index(column)]
    return next((other for other in reversed(earlier) if not error_kind(other)), None)


def _is_error_of(
    sheet: Sheet, column: Column, name: str, series: Column, alone: bool, near: Sequence[Column]
) -> bool:
    """Whether a column of errors belongs to ``series``, by its words or else by its place."""
    words, series_words = owner(column), names.owner_words(series.header)
    if words and words in (series_words, key(name).split()):
        return True
    if set(words) - {*series_words, *key(name).split(), "estimate", "est", "pop", "n"}:
        return False
    if near:
        return alone and column in near
    # Where several series are each followed by an "SE", each takes the one on its right.
    alike = [other for other in sheet.columns if error_kind(other) and not owner(other)]
    before = series_before(sheet, column)
    if len({series_before(sheet, other) for other in alike}) > 1:
        return before is series
    comes_first = series in sheet.columns[sheet.columns.index(column) :]
    if comes_first and before is not None and before.words.has("kill", "effort"):
        return False
    return alone or (before is series and any(map(names.is_index, _later_headers(sheet, column))))


def _later_headers(sheet: Sheet, column: Column) -> list[str]:
    return [other.header for other in sheet.columns[sheet.columns.index(column) + 1 :]]


def _about_lone_error(sheet: Sheet, name: str, kind: str, column: Column) -> InputError:
    unused = [ignoring("it is not to be used", column.header)]
    if kind == "variance":
        return sheet.ask(column, "is a variance.", unused, "To use it, give its square root.")
    other = "upper" if kind == "lower" else "lower"
    advice = f"Otherwise name the other with {mapping_hint(f'{name}_{other}')}."
    return sheet.ask(column, f"is a {kind} limit with no {other} one.", unused, advice)


def refuse_unnamed_limits(sheet: Sheet, name: str, series: Column, others: list[Column]) -> None:
    """Ask about two columns that keep close on either side of a series, as its limits would."""
    estimate, sides = sheet.glance(series), {}
    for column in others:
        named = error_kind(column) or column.words.has("kill", "effort", "hunters", "plan", "after")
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
        limits = {role: str(column.header) for role, column in roles.items()}
        raise question(
            sheet.source,
            f"{headers([lower, upper])} lie on either side of {quote(series.header)}.",
            [
                Choice("they are its limits", {"columns": limits}),
                ignoring("they are not to be used", lower.header, upper.header),
            ],
            "If all are indices, say --column index=A,B,C." if name == "index" else "",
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
        if len(given) >= _ENOUGH_TO_TELL and estimate.size and not (values > estimate).any():
            sheet.note(
                f"The errors in {quote(column.header)} are too large to be those of a log, so they "
                f"were read in the units of {quote(series.header)}."
            )
            variation = values * series.factor / np.where(estimate > 0, estimate, np.nan)
            return np.sqrt(np.log1p(variation**2))
        raise sheet.error(
            column,
            int(np.nanargmax(values)),
            f"{np.nanmax(values):g} is too large for the standard error of the log of an index. "
            "Divide each error by its index, and end the heading in _cv.",
        )
    sheet.note("Standard errors are taken to be those of the log of the index, much like a CV.")
    return values


def _variation(sheet: Sheet, column: Column) -> Array:
    """A column of CVs as shares."""
    column.totals = ()
    values = sheet.shares(column, "cv")
    given = values[~np.isnan(values)]
    if len(given) >= _ENOUGH_TO_TELL and given.min() > _LARGEST_CV:
        sheet.note(f"The CVs in {quote(column.header)} were read as percentages: 15 is 0.15.")
        return values / 100
    if (too_large := values > _LARGEST_CV).any():
        position = int(too_large.argmax())
        raise question(
            f"{sheet.source}, {column.place(position)}",
            f"a CV of {values[position]:g} looks like a percentage.",
            [scaling("they all are", column.header, 0.01)],
        )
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
        if (outside := (lower > estimate) | (upper < estimate)).any():
            position = int(outside.argmax())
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
    """The lower and upper limits of a column that holds both."""
    ranges = [_RANGE.fullmatch(cell) for cell in column.cells]
    for position, cell in enumerate(column.cells):
        if cell in column.labels and not ranges[position]:
            raise sheet.error(
                column,
                position,
                f"{quote(cell)} is not a pair of limits, such as 4330-8370. If it is half their "
                f"width, put ± in the heading. Otherwise say {ignore_hint(column.header)}.",
            )
    return [replace(column, cells=[both[n] if both else "" for both in ranges]) for n in (1, 2)]


def _level(sheet: Sheet, columns: list[Column]) -> float:
    """The confidence of limits, in percent: as given, or as a heading or a caption says."""
    if given := sheet.options.get("confidence"):
        return given
    levels = set()
    for column in columns:
        numbers = re.findall(r"(?<![\d.])(2[.,]5|97[.,]5|[5-9]\d)(?!\d)", column.header)
        tail = _tail(column) or next((float(n.replace(",", ".")) for n in numbers if len(n) > 2), 0)
        levels |= {abs(100 - 2 * tail)} if tail else {float(number) for number in numbers}
    if not levels:
        captioned = re.findall(
            r"(?i)\b([5-9]\d) ?% ?(?:c\.?[il]\b|conf|cred)", " ".join(sheet.captions)
        )
        levels = set(map(float, captioned))
    remedy = "--confidence 90 (confidence=90 in Python)"
    if len(levels) > 1:
        raise sheet.question(columns[0], f"its limits name two levels. Give one, as in {remedy}.")
    if not levels:
        sheet.note(f"{headers(columns)} give no level, so 95% was taken. If not, say {remedy}.")
    return levels.pop() if levels else 95.0
