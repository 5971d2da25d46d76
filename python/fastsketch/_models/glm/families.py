"""The families and links, and what the kernels make of each row under them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ..._base.checks import check_choice, check_real
from ..._base.native import core
from ..._base.plain import storable
from ..._base.typing import Floats

# The first of each is its default.
_LINKS = {
    "gaussian": ("identity",),
    "binomial": ("logit", "probit", "cloglog"),
    "poisson": ("log",),
    "gamma": ("log",),
    "tweedie": ("log",),
}
FAMILIES = tuple(_LINKS)
# In the order of Family::Link.
_KERNEL_LINKS = ("identity", "logit", "probit", "cloglog", "log")
_FIXED_POWERS = {"poisson": 1.0, "gamma": 2.0}
# Where the kernels stop a mean from growing or shrinking.
_LARGEST_PREDICTOR = 300.0


class RowTerms(NamedTuple):
    """At a scale of 1, with the prior weights in all but `mean`.

    `score` is the slope of a row's log-likelihood in its predictor, and `weight` its curvature.
    """

    mean: Floats
    weight: Floats
    score: Floats
    deviance: float
    pearson: float


@storable("family")
@dataclass(frozen=True)
class Family:
    """Under the log link the variance is a power of the mean, `var_power`; otherwise it is None."""

    name: str
    link: str
    var_power: float | None = None

    @property
    def has_scale(self) -> bool:
        """Whether the scale is estimated, and not 1."""
        return self.name not in ("binomial", "poisson")

    @property
    def is_canonical(self) -> bool:
        """Whether the observed and the expected information are the same."""
        return self.link in ("identity", "logit") or self.var_power == 1

    @property
    def bounds(self) -> tuple[float, float]:
        """The values of y that only an infinite predictor fits; infinite where there is none."""
        if self.name == "binomial":
            return 0.0, 1.0
        return (-np.inf if self.var_power in (None, 2) else 0.0), np.inf

    @property
    def admitted(self) -> str:
        """What y may be, in words."""
        if self.name == "binomial":
            return "from 0 to 1"
        return {None: "finite", 2.0: "positive"}.get(self.var_power, "zero or positive")

    def admits(self, y: Any) -> Any:
        lower, upper = self.bounds
        return np.isfinite(y) & (y > 0 if self.var_power == 2 else y >= lower) & (y <= upper)

    def to_linear(self, mean: Any) -> Any:
        """The link. A mean on a bound gets a predictor that is large but finite."""
        if self.link == "identity":
            return mean
        with np.errstate(divide="ignore"):
            if self.link == "cloglog":
                linear = np.log(-np.log1p(-mean))
            else:
                linear = {"logit": logit, "probit": ndtri, "log": np.log}[self.link](mean)
        return np.clip(linear, -_LARGEST_PREDICTOR, _LARGEST_PREDICTOR)

    def mean_and_slope(self, linear: Floats) -> tuple[Floats, Floats]:
        """The inverse link and its derivative, for any predictors, infinite and NaN ones too."""
        with np.errstate(over="ignore"):
            match self.link:
                case "identity":
                    return linear, np.ones_like(linear)
                case "logit":
                    return expit(linear), expit(linear) * expit(-linear)
                case "probit":
                    return ndtr(linear), np.exp(-(linear**2) / 2) / np.sqrt(2 * np.pi)
                case "cloglog":
                    rate = np.exp(np.minimum(linear, _LARGEST_PREDICTOR))
                    return -np.expm1(-rate), rate * np.exp(-rate)
            return np.exp(linear), np.exp(linear)

    def evaluate(
        self,
        linear: Floats,
        y: Floats,
        weights: Floats | None = None,
        threads: int = 1,
        observed: bool = False,
    ) -> RowTerms:
        """For contiguous rows. The weights are the expected information, or the `observed`."""
        return RowTerms(*core.evaluate_family(*self._code(observed), linear, y, weights, threads))

    def row_model(self, observed: bool) -> object:
        """The same for a sweep, whose totals are then Pearson's statistic and the deviance."""
        return core.family_model(*self._code(observed))

    def _code(self, observed: bool) -> tuple[int, float, bool]:
        return _KERNEL_LINKS.index(self.link), self.var_power or 1.0, observed


def check_family(family: object, link: object = None, var_power: object = None) -> Family:
    if not isinstance(family, str):
        kind = (family if isinstance(family, type) else type(family)).__name__.lower()
        hint = f"family={kind!r}" if kind in _LINKS else "family='binomial'"
        raise TypeError(
            f"family must be a name, as in {hint}, with its link as link=; not {family!r}"
        )
    if family in _LINKS["binomial"]:
        raise ValueError(f"{family!r} is a link; use family='binomial', link={family!r}")
    name = check_choice("family", family, FAMILIES)
    links = _LINKS[name]
    chosen = links[0] if link is None else check_choice(f"link, for family={name!r},", link, links)
    if name != "tweedie":
        if var_power is not None:
            raise ValueError(f"var_power goes with family='tweedie', not with {name!r}")
        return Family(name, chosen, _FIXED_POWERS.get(name))
    if var_power is None:
        raise ValueError("family='tweedie' needs var_power, from 1 (Poisson) to 2 (gamma)")
    power = check_real("var_power", var_power)
    if not 1 <= power <= 2:
        raise ValueError(f"var_power must lie from 1 (Poisson) to 2 (gamma), not {power}")
    return Family(name, chosen, power)
