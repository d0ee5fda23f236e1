"""Run the stages of one unit. It takes and gives bytes, so it needs no shared disk."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.inference import Fit, load
from bayesharvest.inference.saving.codec import plain
from bayesharvest.messages import Graded, Message, as_message
from bayesharvest.progress import progress
from bayesharvest.report.blocks import Brief, Figure, Listing, Section
from bayesharvest.study.folder import PRIVATE, digest
from bayesharvest.study.stages.stage import Stage, has_report


def record_name(stage: str) -> str:
    """The file that holds a stage's key, its result, its section and its files' digests."""
    return f"{PRIVATE}/{stage}.json"


@dataclass
class Work:
    """The stages of one unit, of which those in ``reused`` are already done.

    ``kept`` holds the files of those that the others need.
    """

    stages: Sequence[Stage]
    keys: Mapping[str, str]
    reused: Collection[str]
    kept: dict[str, bytes]
    workers: int | None = None
    scheduler: str | None = None
    _fits: dict[str, Fit] = field(default_factory=dict)

    def run(self) -> Iterator[dict[str, bytes]]:
        """Yield the files of each stage that is not yet done, its record last."""
        left = [stage for stage in self.stages if stage.name not in self.reused]
        done = 0
        with progress("Study", len(left)) as shown:
            for number, stage in enumerate(self.stages, 1):
                action = "Reusing" if stage.name in self.reused else stage.doing
                line = f"[{number}/{len(self.stages)}] {action} {stage.name}"
                shown.reach(done, line, forecast=False)
                if stage.name not in self.reused:
                    yield self._files(stage)
                    done += 1
        # A caller may hold the work of hundreds of units.
        self._fits.clear()
        self.kept.clear()

    def _files(self, stage: Stage) -> dict[str, bytes]:
        try:
            product = stage.run(self)
        except InputError as error:
            raise InputError(f"{stage.place}: {error}") from None
        result = product.result
        if "messages" not in result:
            # JSON would turn the warnings into plain text.
            result = result | {"messages": Graded.of(result.get("warnings", ())).to_json()}
        section = None
        if product.section and has_report(self.stages):
            section = _section_as_json(product.section())
        record = {
            "key": self.keys[stage.name],
            "files": {name: digest(content) for name, content in product.files.items()},
            "result": plain(result),
            "section": section,
        }
        content = json.dumps(record).encode()
        self.kept[record_name(stage.name)] = content
        if product.fit:
            self._fits[stage.name] = product.fit
        return {**product.files, record_name(stage.name): content}

    def fit(self, name: str) -> Fit:
        """The fit that an earlier stage gave."""
        if name not in self._fits:
            with TemporaryDirectory() as scratch:
                path = Path(scratch, f"{name}.nc")
                path.write_bytes(self.kept.pop(path.name))
                self._fits[name] = load(path)
        return self._fits[name]

    def result(self, name: str) -> dict[str, Any]:
        """The result of an earlier stage that is no fit, as JSON values."""
        return json.loads(self.kept[record_name(name)])["result"]

    def section(self, name: str) -> Section:
        """The part of the report that an earlier stage gave."""
        return _section_from_json(json.loads(self.kept[record_name(name)])["section"])


def _section_as_json(section: Section) -> dict[str, Any]:
    """A section as JSON values, with its figures ready drawn."""
    from bayesharvest.report.page import image

    parts = {item.name: getattr(section, item.name) for item in fields(section)}
    parts["caveats"] = [as_message(caveat).to_json() for caveat in section.caveats]
    parts["figures"] = [(figure.caption, image(figure)) for figure in section.figures]
    parts["tables"] = [(table.caption, table.frame.to_dict("list")) for table in section.tables]
    if section.brief is not None:
        parts["brief"] = dict(vars(section.brief))
        figure = section.brief.figure
        if figure is not None:
            parts["brief"]["figure"] = (figure.caption, image(figure))
    return parts


def _section_from_json(parts: dict[str, Any]) -> Section:
    import pandas as pd

    parts["caveats"] = [Message.from_json(caveat) for caveat in parts["caveats"]]
    parts["figures"] = [Figure(*figure) for figure in parts["figures"]]
    parts["tables"] = [
        Listing(caption, pd.DataFrame(columns)) for caption, columns in parts["tables"]
    ]
    brief = parts["brief"]
    if brief is not None:
        if brief["figure"] is not None:
            brief["figure"] = Figure(*brief["figure"])
        parts["brief"] = Brief(**brief)
    return Section(**parts)
