"""Time and extra memory as the rows grow. Linux only: python -m bench.scaling"""

import fastsketch as fs

from .memory import extra_memory
from .timing import race, show_seconds
from .workloads import WORKLOADS, regression

CALLS = {
    "default": lambda X, y: fs.fit(X, y, rng=0),
    "refined, k = 25,000": lambda X, y: fs.fit(X, y, k=25_000, rng=0),
    "CountSketch, k = 5000": lambda X, y: fs.sketch(X, 5000, rng=0),
}


def main():
    X, y = regression(10_000_000, 50)
    for name, call in CALLS.items():
        runs = {n: lambda n=n, call=call: call(X[:n], y[:n]) for n in (10**6, 3 * 10**6, 10**7)}
        seconds, _ = race(runs)
        cells = [
            f"{show_seconds(seconds[n])}, {extra_memory(run) / 1e6:.0f} MB"
            for n, run in runs.items()
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    del X, y, runs
    X, y = regression(*WORKLOADS["C"][:2])
    extra = extra_memory(lambda: fs.fit(X, y, rng=0))
    print(
        f"The default fit on C takes {extra / 1e6:.0f} MB beside {X.nbytes / 1e6:.0f} MB of data."
    )


if __name__ == "__main__":
    main()
