"""What the user asked for, checked once and carried to every model as one object."""

from dataclasses import dataclass

from .._base.checks import check_choice, check_integer, check_positive
from .._base.seeds import Key, resolve_seed
from .._base.typing import Rng
from ..sketches import Method
from ..sketches._api import resolve_method
from ..sketches._protocol import mixes_rows

ESTIMATORS = (
    "auto",
    "complete",
    "partial",
    "partial_uncorrected",
    "combined",
    "one_step",
    "running",
    "refined",
    "exact",
)
COV_TYPES = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC")
_NEED_MIXING = ("running",)


@dataclass(frozen=True)
class Options:
    """A model narrows these with `dataclasses.replace`, as it chooses k or tries another method.

    Attributes
    ----------
    k
        The rows of the sketch; 0 until it is chosen, if the user left it to us.
    estimator
        As the user gave it, so "auto" stays "auto".
    maxlags
        For cov_type="HAC", and otherwise None.
    absorbed_dof
        The degrees of freedom that absorbed effects took from the rows that the model is given.
    nested_dof
        The part of those that clustered errors do not count: of factors nested in the clusters.
    """

    k: int
    method: Method
    estimator: str
    tolerance: float
    cov_type: str
    key: Key
    maxlags: int | None = None
    absorbed_dof: int = 0
    nested_dof: int = 0

    @property
    def automatic(self) -> bool:
        return self.estimator == "auto"


def check_options(
    *,
    k: int | None = None,
    method: str | Method = "countsketch",
    estimator: str = "auto",
    tolerance: float = 0.1,
    cov_type: str = "nonrobust",
    grouped: bool = False,
    maxlags: int | None = None,
    rng: Rng = None,
) -> Options:
    """The checks that need no data, so that a slip costs no read."""
    chosen = resolve_method(method)
    check_choice("estimator", estimator, ESTIMATORS)
    check_pairing(chosen, estimator, by_rule=True)
    check_choice("cov_type", cov_type, COV_TYPES)
    if grouped != (cov_type == "cluster"):
        raise ValueError("cov_type='cluster' and groups go together; give both or neither")
    if (maxlags is not None) != (cov_type == "HAC"):
        raise ValueError("cov_type='HAC' and maxlags go together; give both or neither")
    return Options(
        k=0 if k is None else check_integer("k", k),
        method=chosen,
        estimator=estimator,
        tolerance=check_positive("tolerance", tolerance),
        cov_type=cov_type,
        key=Key(resolve_seed(rng)),
        maxlags=None if maxlags is None else check_integer("maxlags", maxlags, minimum=0),
    )


def check_pairing(method: Method, estimator: str, *, by_rule: bool = False) -> None:
    """A sample serves the partial estimators only if its bias is removed `by_rule`, as here."""
    needs_mixing = estimator in _NEED_MIXING or (estimator.startswith("partial") and not by_rule)
    if needs_mixing and not mixes_rows(method):
        raise ValueError(
            f"estimator={estimator!r} has no known variance for method={method.name!r}, which "
            "samples rows and does not mix them; use estimator='complete', or method='countsketch'"
        )
