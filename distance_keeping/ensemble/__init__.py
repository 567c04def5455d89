"""Ensemble Kalman filters for any model, their scores, and experiments with them."""

from distance_keeping.ensemble.cycle import assimilate
from distance_keeping.ensemble.filter import EnsembleFilter
from distance_keeping.ensemble.history import History
from distance_keeping.ensemble.localisation import Geometry, automatic_radius, gaspari_cohn
from distance_keeping.ensemble.scores import crps, rank_verdict, ranks
from distance_keeping.ensemble.twins import (
    Correlations,
    Twin,
    default_settings,
    lorenz_geometry,
    sample_correlations,
    twin,
)
from distance_keeping.params.ensemble import FilterSettings

__all__ = [
    "Correlations",
    "EnsembleFilter",
    "FilterSettings",
    "Geometry",
    "History",
    "Twin",
    "assimilate",
    "automatic_radius",
    "crps",
    "default_settings",
    "gaspari_cohn",
    "lorenz_geometry",
    "rank_verdict",
    "ranks",
    "sample_correlations",
    "twin",
]
