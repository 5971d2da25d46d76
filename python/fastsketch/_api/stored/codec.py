"""A state as the header and numbers of a file, and back. A header is checked before it is used."""

import dataclasses
import json
import math
from collections.abc import Hashable
from typing import Any, BinaryIO

import numpy as np

from ..._base.checks import check_choice, check_flag, check_integer, check_real
from ..._base.config import __version__
from ..._passes.moments import Moments
from ...sketches import Method
from ...sketches._api import METHODS
from ...sketches._base import MOST_ROWS
from .columns import Columns, Formula, Scalar
from .draws import MOST_POSITIONS, Draws, join_draws
from .envelope import Bytes, pack, unpack
from .exact import EXACT, ExactState
from .state import State, check_mergeable
from .sums import Sums

_NUMBER = np.dtype("<f8")
_MOST_KEY = 2**64 - 1
# Far above what updates allow, and far below where a sum of sketches would overflow.
_LARGEST = 1e200

_REAL_MOMENTS = ("weight", "mean", "centred_squares")


def encode(state: State | ExactState) -> list[Bytes]:
    """In the oldest version that holds the state, so that older releases read what they can."""
    if isinstance(state, ExactState):
        version, k, name, parameters = 2, None, EXACT, {}
    else:
        method: Any = state.method
        version, k, name, parameters = 1, state.k, method.name, dataclasses.asdict(method)
    header: dict[str, Any] = {
        "writer": f"fastsketch {__version__}",
        "k": k,
        "method": {"name": name, "parameters": parameters},
        "seed": state.seed,
        "shard": state.shard,
        "draws": [draws._asdict() for draws in state.draws],
        "data": None,
    }
    arrays = []
    if (sums := state.sums) is not None:
        header["data"] = {
            **dataclasses.asdict(sums.columns),
            **{key: getattr(sums.moments, key) for key in ("nobs", *_REAL_MOMENTS)},
            "dropped": sums.dropped,
        }
        if math.isfinite(sums.moments.log_weights):
            header["data"]["log_weights"] = sums.moments.log_weights
        arrays = [np.ascontiguousarray(values, _NUMBER) for values in (sums.matrix, sums.cross)]
    text = json.dumps(header, allow_nan=False)
    return pack(version, text.encode("ascii"), (array.data.cast("B") for array in arrays))


def decode(file: BinaryIO, name: str) -> State | ExactState:
    version, header, payload = unpack(file, name)
    try:
        return _state(version, json.loads(header.decode("utf-8")), payload)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:300]
        raise ValueError(f"{name} is not a valid sketch file: {reason}") from None


def _state(version: int, header: Any, payload: memoryview) -> State | ExactState:
    header = _of_type("the header", header, dict)
    method = _of_type("method", header["method"], dict)
    seed, shard = (_count(header, key, _MOST_KEY) for key in ("seed", "shard"))
    draws = join_draws(map(_draws, _of_type("draws", header["draws"], list)))
    state: State | ExactState
    if version >= 2 and method.get("name") == EXACT:
        k, state = None, ExactState(seed, shard, draws)
    else:
        k = check_integer("k", header["k"], maximum=MOST_ROWS)
        state = State(k, _method(method), seed, shard, draws)
    if header["data"] is None:
        if payload or draws:
            raise ValueError("it has numbers or draws, but no columns")
        return state
    sums = _sums(_of_type("data", header["data"], dict), k, payload)
    if sums.moments.nobs > sum(each.stop - each.start for each in draws):
        raise ValueError("it has more rows than draws")
    return dataclasses.replace(state, sums=sums)


def _method(entry: dict[str, Any]) -> Method:
    try:
        kind = METHODS[check_choice("method", entry["name"], METHODS)]
        return check_mergeable(kind(**_of_type("parameters", entry["parameters"], dict)))
    except (ValueError, TypeError):
        raise ValueError(
            f"its method, {str(entry)[:100]}, is not one that this fastsketch stores; "
            "if a newer one wrote it, upgrade"
        ) from None


def _draws(entry: Any) -> Draws:
    entry = _of_type("a range of draws", entry, dict)
    seed, shard = (_count(entry, key, _MOST_KEY) for key in ("seed", "shard"))
    start, stop = _count(entry, "start"), _count(entry, "stop")
    if stop <= start:
        raise ValueError("a range of draws is empty")
    return Draws(seed, shard, start, stop, check_integer("generator", entry["generator"]))


def _sums(data: dict[str, Any], k: int | None, payload: memoryview) -> Sums:
    """Without k, the matrix is square."""
    names = tuple(map(_name, _of_type("names", data["names"], list)))
    if not names or len(set(names)) < len(names):
        raise ValueError("its names are missing or repeated")
    formula = None if data["formula"] is None else _formula(data["formula"], len(names))
    labelled = check_flag("labelled", data["labelled"])
    columns = Columns(names, _name(data["response"]), labelled, formula)

    weight, mean, squares = (check_real(key, data[key]) for key in _REAL_MOMENTS)
    logs = check_real("log_weights", data["log_weights"]) if "log_weights" in data else math.nan
    moments = Moments(_count(data, "nobs"), weight, mean, squares, logs)
    if min(moments.weight, moments.centred_squares) < 0 or (moments.nobs > 0) != (
        moments.weight > 0
    ):
        raise ValueError("its moments are impossible")

    width = len(names) + 2
    k = k or width
    if k < width or len(payload) != _NUMBER.itemsize * (k + 1) * width:
        raise ValueError(f"its numbers do not make a sketch of {k:,} × {width:,}")
    numbers = np.frombuffer(payload, _NUMBER).astype(np.float64).reshape(k + 1, width)
    if not (np.abs(numbers[:k]).max() <= _LARGEST and np.isfinite(numbers[k]).all()):
        raise ValueError("some of its numbers are not finite, or too large to be a sketch's")
    return Sums(columns, numbers[:k], numbers[k], moments, _count(data, "dropped"))


def _formula(entry: Any, width: int) -> Formula:
    entry = _of_type("formula", entry, dict)
    terms = tuple(_of_type("a term", term, str) for term in _of_type("terms", entry["terms"], list))
    if len(terms) != width:
        raise ValueError("its terms do not match its names")
    levels, state = (
        {
            factor: tuple(map(_scalar, _of_type(key, values, list)))
            for factor, values in _of_type(key, entry[key], dict).items()
        }
        for key in ("levels", "state")
    )
    weights = None if entry["weights"] is None else _of_type("weights", entry["weights"], str)
    return Formula(_of_type("text", entry["text"], str), weights, terms, levels, state)


def _name(value: Any) -> Hashable:
    return tuple(map(_name, value)) if isinstance(value, list) else _scalar(value)


def _scalar(value: Any) -> Scalar:
    if isinstance(value, list | dict) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError("a name or level is not text or a finite number")
    scalar: Scalar = value
    return scalar


def _count(entry: dict[str, Any], key: str, most: int = MOST_POSITIONS) -> int:
    return check_integer(key, entry[key], minimum=0, maximum=most)


def _of_type(what: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"{what} must be a {kind.__name__}, not a {type(value).__name__}")
    return value
