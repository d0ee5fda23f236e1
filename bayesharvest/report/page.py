"""One offline HTML page from fits and sections."""

import base64
import hashlib
import io
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.files import require_writable, write_atomically
from bayesharvest.inference import Fit
from bayesharvest.inference.cache import library_versions
from bayesharvest.inference.display import convergence_sentence, estimate_rows, heading
from bayesharvest.messages import Graded, Message, as_message, said_once
from bayesharvest.report.attribution import attributed, identity
from bayesharvest.report.blocks import Brief, Figure, Listing, Section
from bayesharvest.report.style import SIZE
from bayesharvest.wording import number, unambiguous

_MARK = b'<meta name="generator" content="bayesharvest">'
_MOST_CAVEATS = 3
# Text stays text, and element names repeat from run to run.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "bayesharvest", "text.usetex": False}


def write_report(
    path: str | Path,
    fits: Mapping[str, Fit],
    *,
    title: str = "Harvest assessment",
    sections: Sequence[Section] = (),
    notes: Sequence[str] = (),
    lead: Iterable[str] | None = None,
) -> None:
    """Write the report of ``fits``, followed by any further ``sections``.

    Args:
        path: The HTML file to write.
        fits: The fits, by the names that the report gives them.
        title: The report's heading.
        sections: Further sections.
        notes: Lines that stand under the title.
        lead: The names of the fits whose answers and caveats open the report, all of them by
            default. The others get a short section without plots.
    """
    require_report_path(Path(path))
    page = render(fits, title=title, sections=sections, notes=notes, lead=lead)
    write_atomically(Path(path), page.encode())


def require_report_path(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds anything but an earlier report."""
    require_writable(path)
    if path.exists() and path.stat().st_size:
        with path.open("rb") as file:
            if _MARK not in file.read(1000):
                raise InputError(
                    f"{path}: exists and is not one of our reports, so it is left alone."
                )


def sections_of(fits: Mapping[str, Fit]) -> list[Section]:
    """Each fit's section, as its family writes it, with the fit's warnings and estimates."""
    import pandas as pd

    sections, families = [], Counter(fit.model.family for fit in fits.values())
    called = _called(fits)
    for name, fit in fits.items():
        section = _family_section(fit)
        rows = pd.DataFrame(estimate_rows(fit), columns=["Quantity", "Estimate"])
        title, answer = section.title, list(section.answer)
        if called[name] != fit.model.title:
            title = f"{title} ({name})"
        if answer and families[fit.model.family] > 1:
            answer = [f"{fit.model.title}: {' '.join(answer)}"]
        if not fit.converged:
            answer = [f"NOT CONVERGED: {text}" for text in answer]
        sections.append(
            replace(
                section,
                title=title,
                answer=answer,
                caveats=said_once([*fit.warnings, *section.caveats]),
                text=[*section.text, *(f"Read {table.describe()}" for table in fit.model.tables())],
                tables=[Listing(heading(fit), rows), *section.tables],
            )
        )
    return sections


def _family_section(fit: Fit) -> Section:
    """What the module of the fit's family writes. A user's own family gets only a title."""
    module = f"bayesharvest.report.{fit.model.family}"
    if find_spec(module) is None:
        return Section(fit.model.title)
    return import_module(module).section(fit)


def _called(fits: Mapping[str, Fit]) -> dict[str, str]:
    """What the page calls each fit: its model's title, or its name where titles are alike."""
    return unambiguous({name: fit.model.title for name, fit in fits.items()})


def _brief(opening: Sequence[Section], messages: Graded) -> Brief:
    """The first that a section offers, or else one from the first answer and the first plot."""
    brief = next((section.brief for section in opening if section.brief), None)
    if brief is None:
        text = next((section.answer for section in opening if section.answer), ())
        figure = next((figure for section in opening for figure in section.figures), None)
        brief = Brief("The answer", text=text, figure=figure)
    # The gravest warning leads, and then the two largest effects that were measured.
    grave = messages.grave
    caveats = [*grave[:1], *brief.caveats[:2], *grave[1:], *brief.caveats[2:]]
    return replace(brief, caveats=list(dict.fromkeys(caveats))[:_MOST_CAVEATS])


def _without_caveats(section: Section, said: Iterable[Message]) -> Section:
    """The section with only those caveats that the page has not ``said`` already."""
    known = {identity(message) for message in said}
    caveats = map(as_message, section.caveats)
    return replace(section, caveats=[caveat for caveat in caveats if identity(caveat) not in known])


def render(
    fits: Mapping[str, Fit],
    *,
    title: str = "Harvest assessment",
    sections: Sequence[Section] = (),
    notes: Sequence[str] = (),
    lead: Iterable[str] | None = None,
) -> str:
    """The page that ``write_report`` writes."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    leading = set(fits if lead is None else lead)
    called = _called(fits)
    of_fits = dict(zip(fits, sections_of(fits), strict=True))
    for name in of_fits.keys() - leading:
        of_fits[name] = replace(of_fits[name], figures=())
    opening = [section for name, section in of_fits.items() if name in leading] + list(sections)
    everything = [*of_fits.values(), *sections]
    caveats = attributed(
        {called[name]: section.caveats for name, section in of_fits.items()},
        (caveat for section in opening for caveat in section.caveats),
    )
    messages = Graded.of(caveats)
    methods = dict.fromkeys(text for section in everything for text in section.methods)
    references = {text for section in everything for text in section.references}

    environment = Environment(
        loader=PackageLoader("bayesharvest.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(image=image, cell=_cell, convergence=convergence_sentence)
    script = Path(__file__).with_name("page.js").read_text(encoding="utf-8")
    return environment.get_template("page.html").render(
        title=title,
        notes=notes,
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        unusable=[called[name] for name, fit in fits.items() if fit.failed or not fit.converged],
        brief=_brief(opening, messages),
        messages=messages,
        sections=[_without_caveats(section, caveats) for section in everything],
        bayesian={called[name]: fit for name, fit in fits.items() if fit.method == "bayes"},
        methods=list(methods),
        references=sorted(references),
        versions=next((fit.versions for fit in fits.values()), library_versions()),
    )


def image(figure: Figure) -> str:
    """A figure as the address of an SVG image that needs no other file."""
    if isinstance(figure.draw, str):
        return figure.draw
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure as Canvas

    buffer = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        # The browser supplies the glyphs that Matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Canvas(figsize=SIZE, layout="constrained")
        figure.draw(canvas.subplots())
        # savefig would draw it twice.
        FigureCanvasSVG(canvas).print_svg(buffer, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return "–" if math.isnan(value) else number(float(value))
    return "–" if value is None else str(value).replace(" ± ", "\u00a0±\u00a0")
