"""Comparing two builds of the kernels on a tiny problem, before one of them is trusted."""

from collections.abc import Callable
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .seeds import Key
from .typing import Floats

# Neither is a multiple of a vector's width, so both whole vectors and remainders are tried.
_ROWS, _WIDTH, _BUCKETS = 83, 27, 5
# Logit, probit, cloglog and log, as the core numbers them.
_LINKS = (1, 2, 3, 4)


class Dense(NamedTuple):
    """The kernels know a part by its class's name. The real class needs the chosen kernels."""

    values: Any


def disagreements(one: ModuleType, other: ModuleType) -> list[str]:
    """The kernels whose results differ by more than rounding."""
    return [name for name, use in _USES.items() if not _agree(use, one, other)]


def _agree(use: Callable[[Any, Any], Floats], one: ModuleType, other: ModuleType) -> bool:
    values = _numbers(_ROWS, _WIDTH)
    for layout in values, np.asfortranarray(values, np.float32), (3 * values).astype(np.int8):
        weights = 2 + _numbers(_ROWS)
        block = SimpleNamespace(
            parts=(Dense(layout),), rows=_ROWS, position=3, weights=weights, carried={}
        )
        expected = use(other, block)
        try:
            error = np.abs(use(one, block) - expected).max()
        except (ValueError, RuntimeError, IndexError):
            return False
        # Some kernels work in single precision, where fusing a multiply-add shows.
        if not error <= 1e-5 * np.abs(expected).max():
            return False
    return True


def _numbers(*shape: int) -> Floats:
    return np.sin(np.arange(np.prod(shape), dtype=np.float64) ** 2).reshape(shape)


def _countsketch(core: Any, block: Any) -> Floats:
    core.add_countsketch(block, Key(1), 1, None, out := np.zeros((_BUCKETS, _WIDTH)), 1)
    return out


def _gaussian(core: Any, block: Any) -> Floats:
    core.add_iid_sketch(block, Key(1), None, out := np.zeros((_BUCKETS, _WIDTH)), 1)
    return out


def _hadamard(core: Any, block: Any) -> Floats:
    sampled = np.arange(_BUCKETS, dtype=np.uint64) * np.uint64(11)
    core.add_hadamard_sketch(block, Key(1), sampled, out := np.zeros((_BUCKETS, _WIDTH)), 1)
    return out


def _fwht(core: Any, block: Any) -> Floats:
    values = np.resize(block.parts[0].values, 1024)
    values = values.astype(np.result_type(values, np.float32))
    core.try_fwht(values, values, 0, 1.0, 1)
    return values


def _gram(core: Any, block: Any) -> Floats:
    core.add_gram(block, _numbers(_WIDTH), half := np.zeros((1, _WIDTH, _WIDTH)), 1)
    return np.asarray(half[0] + half[0].T)


def _triangle(core: Any, block: Any) -> Floats:
    core.update_triangle(block, triangle := np.zeros((_WIDTH, _WIDTH)), 1)
    return triangle.T @ triangle


def _normal_products(core: Any, block: Any) -> Floats:
    products, squares = np.zeros((2, _WIDTH)), np.zeros(2)
    core.add_normal_products(block, _numbers(2, _WIDTH), products, squares, 1)
    return np.append(products, squares)


def _sweep(core: Any, block: Any, responses: int = 1) -> Floats:
    runs = SimpleNamespace(key=Key(1), buckets=32, length=16, start=0.0, stop=1.0, spread=False)
    params = _numbers(responses, _WIDTH - responses) / _WIDTH
    sketch = np.zeros((runs.buckets, 1 + _WIDTH + responses))
    _, gradients, _ = core.sweep(block, runs, params, sketch=sketch, threads=1)
    return np.append(gradients, sketch)


def _families(core: Any, block: Any) -> Floats:
    predictor = 2.0 * block.parts[0].values[:, 0].astype(np.float64)
    response = 1.0 * (_numbers(_ROWS) > 0)
    rows = [core.evaluate_family(link, 1.0, False, predictor, response, None, 1) for link in _LINKS]
    return np.array([means_weights_and_scores[:3] for means_weights_and_scores in rows])


def _effects(core: Any, block: Any) -> Floats:
    codes, shift = np.arange(_ROWS, dtype=np.int32)[None] % _BUCKETS, _numbers(_WIDTH)
    sums, squares = np.zeros((_BUCKETS, _WIDTH)), np.zeros(_WIDTH)
    core.add_level_sums(block, shift, codes, [sums], [np.zeros(_BUCKETS)], squares, [], None, 1)
    return np.append(core.subtract_effects(block, shift, codes, [sums], True, 1), squares)


def _moving_sums(core: Any, block: Any) -> Floats:
    core.moving_sums(block, _numbers(_ROWS), 3, out := np.zeros((_ROWS - 3, _WIDTH)), 1)
    return out


_USES: dict[str, Callable[[Any, Any], Floats]] = {
    "countsketch": _countsketch,
    "gaussian": _gaussian,
    "hadamard": _hadamard,
    "fwht": _fwht,
    "gram": _gram,
    "triangle": _triangle,
    "normal products": _normal_products,
    "multiply": lambda core, block: core.multiply(block, _numbers(2, _WIDTH), 1),
    "sweep": _sweep,
    "sweep of several responses": lambda core, block: _sweep(core, block, 3),
    "families": _families,
    "effects": _effects,
    "moving sums": _moving_sums,
}
