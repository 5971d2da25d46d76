"""The result of a regression."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn, Self

from .._base.warnings import warn
from .._models.estimate import Estimate
from .._sources.source import Design
from .absorbed import AbsorbedMembers
from .base import listed
from .describe import summarise
from .glm import GlmMembers
from .habits import missing_member, refuse_refit
from .instruments import InstrumentMembers
from .prediction import PredictionMembers
from .saved import write_fit
from .stored import restore_fields, stored_fields
from .summary import Summary
from .tables import TableMembers, claim_from_statsmodels_extractor


@dataclass(frozen=True, repr=False, eq=False)
class Fit(AbsorbedMembers, GlmMembers, InstrumentMembers, TableMembers, PredictionMembers):
    """A fitted regression. It can be saved or pickled, and holds no reference to the data.

    Results are pandas objects where the columns have names, and arrays otherwise. An aliased
    coefficient is NaN. A member that has no meaning for the model raises an `AttributeError`.

    Intervals and tests take a `target`. "population" is the model's true coefficient, and counts
    sampling and sketching error. "full_data" is what an exact fit on all rows would give, and
    counts sketching error alone.

    Attributes
    ----------
    seed
        Passed as `rng`, it repeats the fit.
    passes
        How many times the data were read.
    cov_type
        The kind of sampling error.
    """

    # So that pickles name no private module.
    __module__ = "fastsketch"

    @property
    def k(self) -> int | None:
        """The rows of the sketch; None for an exact fit."""
        return self._estimate.k

    @property
    def method(self) -> str | None:
        """The name of the sketch that was used in the end; None for an exact fit."""
        return self._estimate.method

    @property
    def estimator(self) -> str:
        """The estimator that was used; never "auto"."""
        return self._estimate.estimator

    def summary(self, alpha: float = 0.05, *, target: str = "population") -> Summary:
        """A report to print or show in a notebook, with `as_latex`, `as_html` and `as_csv`."""
        return summarise(self, alpha, target)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a file, which `fastsketch.load` reads without running any code."""
        write_fit(self, path)

    def fit(self, **options: Any) -> Self:
        """This same fit, so that statsmodels' ``ols(...).fit()`` needs no change."""
        if options:
            refuse_refit(options)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return stored_fields(self)

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(restore_fields(state))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            # maketables probes each model for `to_list` before it chooses how to read it.
            claim_from_statsmodels_extractor()
            # A property that raised comes here too, and its own message is the one to give.
            if hasattr(type(self), name):
                object.__getattribute__(self, name)
            raise missing_member(self, name)

    def __repr__(self) -> str:
        return (
            f"<Fit of {len(self._design.names):,} coefficients to {self.nobs:,} rows: "
            f"estimator={self.estimator!r}, k={self.k}, passes={self.passes}>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def make_fit(
    estimate: Estimate, design: Design, cov_type: str, *, seed: int, passes: int, dropped: int = 0
) -> Fit:
    fit = Fit(seed, passes, cov_type, estimate, design, dropped)
    for message in warnings_of(fit):
        warn(message)
    return fit


def warnings_of(fit: Fit) -> list[str]:
    messages = list(fit._estimate.doubts)
    if fit._aliased_names() and not fit._estimate.missed_columns:
        messages.append(
            "these columns are linear combinations of earlier ones, so their coefficients are NaN: "
            + listed(fit._aliased_names())
        )
    return messages
