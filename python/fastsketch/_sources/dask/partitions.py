"""Mapping over the partitions of Dask collections, on whichever scheduler the user has set."""

import copy
import functools
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import cloudpickle  # type: ignore[import-untyped]
import dask
from dask.delayed import Delayed

from ..._base.optional import is_instance
from .pieces import Pieces, make_constant, make_tasks

T = TypeVar("T")

# A merge holds this many results at once.
_FAN_IN = 8
_QUIET_SECONDS = 1.0
# A larger step has a key of its own, and goes to each worker once. But any worker that holds that
# key may be given a task, and then the rows travel to it.
_MOST_CARRIED_BYTES = 1 << 18


class Partitions:
    """Collections with `count` partitions each, of which the i-th ones hold the same rows.

    Unless they are `ordered`, a partition's rows may come in another order on each reading.
    """

    def __init__(self, collections: Sequence[Pieces]) -> None:
        self._collections = collections
        self._graph = {key: task for c in collections for key, task in c.graph.items()}
        self._keys = list(zip(*(c.keys for c in collections), strict=True))
        self.count = len(self._keys)
        self.ordered = not any(collection.shuffles for collection in collections)

    def fold(
        self,
        step: Callable[..., T],
        merge: Callable[[T, T], T],
        *,
        extras: Sequence[Any] | None = None,
        title: str = "scanning",
        progress: bool | None = False,
    ) -> T:
        """Merge, in order, `step(extra, *pieces)` of each partition. `merge` may change its first.

        By default a partition's extra is its number. Given fewer extras than there are
        partitions, only the first partitions are read.
        """
        # As bytes, the step is cheap for the scheduler, and its arrays come back aligned.
        packed = cloudpickle.dumps(step)
        shared = make_constant("step", packed) if len(packed) > _MOST_CARRIED_BYTES else {}
        carried = () if shared else (packed,)
        extras = range(self.count) if extras is None else extras
        steps = (functools.partial(_apply, extra, *carried) for extra in extras)
        inputs = ((*shared, *keys) for keys in self._keys)
        level = make_tasks("map", zip(steps, inputs, strict=False))
        graph = {**self._graph, **shared, **level}
        while len(keys := list(level)) > 1:
            groups = (keys[start : start + _FAN_IN] for start in range(0, len(keys), _FAN_IN))
            level = make_tasks("merge", ((functools.partial(_merge_all, merge), g) for g in groups))
            graph.update(level)
        result: _Parcel[T] = _compute(Delayed(keys[0], graph), title, progress)
        return result.content


@dataclass(frozen=True)
class _Parcel(Generic[T]):
    """A task's result, which travels as plain bytes.

    Sent as they are, its arrays would arrive as views of a network buffer: read-only, and not
    aligned for the kernels.
    """

    content: T

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (cloudpickle.dumps(self.content, protocol=4),)

    def __sizeof__(self) -> int:
        """By this the scheduler places merges where most of their input is, and spills to disk."""
        arrays: list[pickle.PickleBuffer] = []
        rest = cloudpickle.dumps(self.content, protocol=5, buffer_callback=arrays.append)
        return len(rest) + sum(memoryview(array).nbytes for array in arrays)


def _unpack(packed: bytes) -> _Parcel[Any]:
    return _Parcel(pickle.loads(packed))


def _apply(extra: Any, packed: bytes, *pieces: Any) -> _Parcel[Any]:
    return _Parcel(pickle.loads(packed)(extra, *pieces))


def _merge_all(merge: Callable[[T, T], T], first: _Parcel[T], *others: _Parcel[T]) -> _Parcel[T]:
    # The scheduler may run a task again, so its inputs must stay as they are.
    contents = (other.content for other in others)
    return _Parcel(functools.reduce(merge, contents, copy.deepcopy(first.content)))


def _compute(result: Any, title: str, progress: bool | None) -> Any:
    if progress is False or (progress is None and not (sys.stderr and sys.stderr.isatty())):
        return result.compute()
    delay = 0.0 if progress else _QUIET_SECONDS
    client = getattr(dask.base.get_scheduler(collections=[result]), "__self__", None)
    if not is_instance(client, "distributed", "Client"):
        from tqdm.dask import TqdmCallback
        from tqdm.std import tqdm

        with TqdmCallback(tqdm_class=tqdm, desc=title, unit=" tasks", leave=False, delay=delay):
            return result.compute()

    from distributed.diagnostics.progressbar import TextProgressBar

    future = client.compute(result)  # type: ignore[union-attr]
    with suppress(TimeoutError):
        return future.result(timeout=delay or 1e-3)
    # The bar knows only standard output, which belongs to the user's results.
    with redirect_stdout(sys.stderr):
        TextProgressBar([future])
    return future.result()
