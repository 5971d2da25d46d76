"""From the attributes that release 0.1.0 pickled to those of today's `Fit`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._models.estimate import Estimate
from .._sources.array_encoder import ArrayEncoder
from .._sources.source import Design
from .covariances import restore_noise


def migrate_fields(old: Mapping[str, Any]) -> dict[str, Any]:
    """Fields that came later have their defaults, but for those set here."""
    pooled = old.get("_pooled")
    estimate = _migrate_estimate(old["_estimate"], 1 if pooled is None else len(pooled.members))
    fields = {**old, "_estimate": estimate, "_design": _migrate_design(old["_design"])}
    if pooled is not None:
        members = tuple(_migrate_estimate(member, 1) for member in pooled.members)
        fields["_pooled"] = replace(pooled, estimate=estimate, members=members)
    return fields


def _migrate_design(old: Design) -> Design:
    design = Design(**vars(old))
    if isinstance(design.encoder, ArrayEncoder):
        return design
    from .formulas import migrate_design

    return migrate_design(design)


def _migrate_estimate(old: Estimate, members: int) -> Estimate:
    moments = replace(old.moments, log_weights=np.nan)
    return restore_noise(Estimate(**{**vars(old), "moments": moments}), members)
