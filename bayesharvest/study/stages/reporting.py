"""The last stage: one page from all the others, and the short answer that opens it."""

from dataclasses import dataclass, replace
from itertools import combinations

from bayesharvest.messages import Graded
from bayesharvest.report.attribution import attributed
from bayesharvest.report.blocks import Section
from bayesharvest.study.stages.stage import Product, Stage
from bayesharvest.study.work import Work

REPORT = "report.html"


@dataclass(frozen=True, eq=False, kw_only=True)
class ReportStage(Stage):
    """The report. The answers and caveats of the stages in ``headline`` open it."""

    title: str
    notes: tuple[str, ...]
    headline: tuple[str, ...]

    group = "report"
    doing = "Writing"

    @property
    def outputs(self) -> tuple[str, ...]:
        return (REPORT,)

    def run(self, work: Work) -> Product:
        from bayesharvest.report.page import render, sections_of
        from bayesharvest.surplus import explain_msy_gap

        stages = [stage for stage in work.stages if stage.name in self.needs]
        fits = {stage.name: work.fit(stage.name) for stage in stages if stage.group == "fits"}
        sections = {
            stage.name: self._placed(stage, work.section(stage.name))
            for stage in stages
            if stage.group != "fits"
        }
        explanations = (explain_msy_gap(*pair) for pair in combinations(fits.values(), 2))
        gaps = [gap for gap in explanations if gap]
        if gaps:
            sections[self.name] = Section("Why the two MSYs differ", caveats=[gaps[0]], text=gaps)
        leading = {name: fit for name, fit in fits.items() if name in self.headline}
        page = render(
            fits, title=self.title, sections=list(sections.values()), notes=self.notes, lead=leading
        )
        opening = [*sections_of(leading), *sections.values()]
        of_fits = {name: fit.warnings for name, fit in fits.items()}
        caveats = attributed(of_fits, (text for section in opening for text in section.caveats))
        advising = [stage.name for stage in stages if getattr(stage, "leads", False)]
        result = {
            "verdict": work.result(advising[0])["verdict"] if advising else [],
            "answer": list(dict.fromkeys(text for section in opening for text in section.answer)),
            "messages": Graded.of(caveats).to_json(),
        }
        return Product(result, {REPORT: page.encode()})

    def _placed(self, stage: Stage, section: Section) -> Section:
        """The section, with nothing to open the report unless it is a headline or a check."""
        if stage.name in self.headline or stage.group == "checks":
            return section
        text = [*section.answer, *section.caveats, *section.text]
        return replace(section, answer=(), caveats=(), text=text)
