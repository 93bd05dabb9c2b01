"""Schur–Weyl duality: Young diagrams, the symmetric group, Clebsch–Gordan and Schur transforms."""

from .schur import (
    SchurTransform,
    matrix_unit,
    mixed_schur_transform,
    schur_transform,
    young_projector,
)
from .symmetric_group import young_orthogonal_form
from .unitary_group import clebsch_gordan, dual_clebsch_gordan, irrep_action
from .young import (
    hook_product,
    standard_tableaux,
    symmetric_dimension,
    unitary_dimension,
    young_diagrams,
)

__all__ = [
    "SchurTransform",
    "clebsch_gordan",
    "dual_clebsch_gordan",
    "hook_product",
    "irrep_action",
    "matrix_unit",
    "mixed_schur_transform",
    "schur_transform",
    "standard_tableaux",
    "symmetric_dimension",
    "unitary_dimension",
    "young_diagrams",
    "young_orthogonal_form",
    "young_projector",
]
