"""Timing rivals in turn, so that they meet the same state of the machine."""

import statistics
import time

# Long enough for the BLAS threads of one contender to stop spinning before the next starts.
PAUSE = 0.15


def race(contenders, repeats=5, budget=12.0, pause=PAUSE):
    """The median seconds and the last result of each named function.

    The first call of each is a warm-up, unless it is too slow to repeat within `budget` seconds.
    """
    seconds = {name: [] for name in contenders}
    results = {}
    for _ in range(repeats + 1):
        for name, run in contenders.items():
            if sum(seconds[name]) > budget:
                continue
            results.pop(name, None)
            time.sleep(pause)
            start = time.perf_counter()
            results[name] = run()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(times[1:] or times) for name, times in seconds.items()}, results


def show_seconds(seconds):
    for unit, scale in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= 0.9995 * scale or unit == "µs":
            return f"{seconds / scale:.3g} {unit}"
