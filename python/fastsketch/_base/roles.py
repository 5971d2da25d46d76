"""What a row may carry beside X and y. Every source carries whatever is declared here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .typing import Floats

MISSING = ("raise", "drop", "drop_infinite")


@dataclass(frozen=True)
class Role:
    """A column, or a few, that travel with the rows. Its name is that of the user's argument.

    Attributes
    ----------
    holds_labels
        Whether its columns are labels, carried as `Keys`, and not finite float64 numbers.
    most
        How many columns it takes, or None for any number.
    predicts
        Whether a prediction needs it.
    lowest
        The least number allowed, and `rule` the same in words.
    """

    name: str
    holds_labels: bool = False
    most: int | None = 1
    predicts: bool = False
    lowest: float = -np.inf
    rule: str = ""

    def check_count(self, count: int) -> None:
        if self.most is not None and not 1 <= count <= self.most:
            wanted = "one column" if self.most == 1 else f"from 1 to {self.most} columns"
            raise ValueError(f"{self.name} must be {wanted}, not {count}")

    def first_too_low(self, values: Floats) -> int | None:
        if not self.rule or not (low := values < self.lowest).any():
            return None
        return int(low.argmax())


ROLES = {
    role.name: role
    for role in (
        Role("weights", lowest=0, rule="not be negative"),
        Role("offset", predicts=True),
        Role("exposure", predicts=True, lowest=5e-324, rule="be positive"),
        Role("groups", holds_labels=True, most=2),
        Role("absorbed", holds_labels=True, most=None, predicts=True),
    )
}


def given_roles(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that are not None, in the order of `ROLES`."""
    if unknown := arguments.keys() - ROLES.keys():
        raise TypeError(f"unexpected argument {min(unknown)!r}")
    return {name: arguments[name] for name in ROLES if arguments.get(name) is not None}
