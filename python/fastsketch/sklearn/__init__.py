"""A scikit-learn regressor. It needs the `sklearn` extra."""

from ._regressor import SketchRegressor

__all__ = ["SketchRegressor"]
