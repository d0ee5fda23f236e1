"""The study file, and the run that it describes."""

from bayesharvest.study.assessment import Assessment
from bayesharvest.study.definition import Study, read_study
from bayesharvest.study.document import bundled_studies
from bayesharvest.study.drafting import draft_study
from bayesharvest.study.running import assess

__all__ = ["Assessment", "Study", "assess", "bundled_studies", "draft_study", "read_study"]
