"""Life tables, projection matrices, vital rates, harvest mortality and patches."""

from bayesharvest.matrix.analysis import (
    MatrixAnalysis,
    analyse_matrix,
    generation_time,
    net_reproductive_rate,
    vital_rate_sensitivities,
)
from bayesharvest.matrix.dynamics import MatrixProjection, project_matrices, project_rates
from bayesharvest.matrix.equations import (
    daughters_per_female,
    harvested_matrix,
    post_breeding_matrix,
    pre_breeding_matrix,
    resilience_class,
    source_sink_equilibrium,
    survival_under_harvest,
    sustainable_rate,
)
from bayesharvest.matrix.model import MatrixModel
from bayesharvest.matrix.mortality import HarvestMortality
from bayesharvest.matrix.patches import PatchModel, multipatch_matrix
from bayesharvest.matrix.vital_rates import VitalRates
from bayesharvest.tables.readers.vital_rates import (
    PatchTable,
    SurvivalTable,
    VitalRateTable,
    life_table_survival,
    read_patches,
    read_survival,
    read_vital_rates,
)

__all__ = [
    "HarvestMortality",
    "MatrixAnalysis",
    "MatrixModel",
    "MatrixProjection",
    "PatchModel",
    "PatchTable",
    "SurvivalTable",
    "VitalRateTable",
    "VitalRates",
    "analyse_matrix",
    "daughters_per_female",
    "generation_time",
    "harvested_matrix",
    "life_table_survival",
    "multipatch_matrix",
    "net_reproductive_rate",
    "post_breeding_matrix",
    "pre_breeding_matrix",
    "project_matrices",
    "project_rates",
    "read_patches",
    "read_survival",
    "read_vital_rates",
    "resilience_class",
    "source_sink_equilibrium",
    "survival_under_harvest",
    "sustainable_rate",
    "vital_rate_sensitivities",
]
