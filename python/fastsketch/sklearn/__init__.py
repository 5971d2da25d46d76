"""A regressor and a classifier for scikit-learn. They need the `sklearn` extra."""

from .._base.optional import require as _require

_require("sklearn", "sklearn", "fastsketch.sklearn")

from ._classifier import SketchClassifier  # noqa: E402
from ._regressor import SketchRegressor  # noqa: E402

__all__ = ["SketchClassifier", "SketchRegressor"]
