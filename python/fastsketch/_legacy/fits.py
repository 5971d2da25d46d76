"""From the attributes that release 0.1.0 pickled to those of today's `Fit`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._models.estimate import Estimate
from .._sources.source import Design


def migrate_fields(old: Mapping[str, Any]) -> dict[str, Any]:
    """Fields that came later have their defaults, but for those set here."""
    fields = {**old, "_estimate": _migrate_estimate(old["_estimate"])}
    fields["_design"] = Design(**vars(old["_design"]))
    if (pooled := old.get("_pooled")) is not None:
        members = tuple(map(_migrate_estimate, pooled.members))
        fields["_pooled"] = replace(pooled, estimate=fields["_estimate"], members=members)
    return fields


def _migrate_estimate(old: Estimate) -> Estimate:
    return Estimate(**{**vars(old), "moments": replace(old.moments, log_weights=np.nan)})
