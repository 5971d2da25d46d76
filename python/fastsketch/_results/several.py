"""The result of a regression with several responses."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, Self

from .._base.checks import suggest
from .._base.warnings import warn
from .base import listed
from .fit import Fit, warnings_of
from .habits import refuse_refit


class Fits(Mapping[Hashable, Fit]):
    """A read-only mapping from each response's name, or else its position, to its `Fit`.

    The fits share their passes and their rows: a row that lacks one response is dropped for all.

    Examples
    --------
    >>> import fastsketch as fs
    >>> table = {"x": [0, 1, 2, 3], "up": [0.1, 0.9, 2.1, 2.9], "down": [6.1, 3.9, 2.1, -0.1]}
    >>> fits = fs.ols("up + down ~ x", table)
    >>> {name: round(float(fit.params["x"])) for name, fit in fits.items()}
    {'up': 1, 'down': -2}
    """

    # So that pickles name no private module.
    __module__ = "fastsketch"

    def __init__(self, fits: Mapping[Hashable, Fit]) -> None:
        self._fits = dict(fits)

    def __getitem__(self, response: Hashable) -> Fit:
        if response not in self._fits:
            hint = suggest(response, self) or f"; they are {listed(list(self))}"
            raise KeyError(f"there is no response {response!r}{hint}")
        return self._fits[response]

    def __contains__(self, response: object) -> bool:
        return response in self._fits

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def to_list(self) -> list[Fit]:
        """The fits in order. maketables calls this, to give each a column."""
        return list(self._fits.values())

    def fit(self, **options: Any) -> Self:
        """These same fits, as for `Fit.fit`."""
        if options:
            refuse_refit(options)
        return self

    def __getattr__(self, name: str) -> Any:
        hint = ""
        if not name.startswith("_") and hasattr(Fit, name):
            hint = f": choose a response first, as in fits[{next(iter(self))!r}].{name}"
        raise AttributeError(f"'Fits' object has no attribute {name!r}{hint}")

    def __reduce__(self) -> tuple[type[Self], tuple[dict[Hashable, Fit]]]:
        return type(self), (self._fits,)

    def __repr__(self) -> str:
        return f"<Fits of {len(self):,} responses: {listed(list(self))}>"


def check_distinct(responses: Sequence[Hashable]) -> None:
    repeated = [name for name, count in Counter(responses).items() if count > 1]
    if repeated:
        raise ValueError(f"each response needs a name of its own, but {listed(repeated)} repeat")


def make_fits(fits: Mapping[Hashable, Fit]) -> Fits:
    """Each warning is given once, and names its responses unless it concerns them all."""
    concerned: dict[str, list[Hashable]] = {}
    for response, fit in fits.items():
        for message in warnings_of(fit):
            concerned.setdefault(message, []).append(response)
    for message, responses in concerned.items():
        warn(message if len(responses) == len(fits) else f"for {listed(responses)}: {message}")
    return Fits(fits)
