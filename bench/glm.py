"""Logit and Poisson fits with standard errors, against glum, scikit-learn and statsmodels.

python -m bench.glm [A] [B] [flights] [--family poisson] [--peers glum sklearn statsmodels]
"""

import argparse
import warnings

import numpy as np

import fastsketch as fs
from fastsketch._cli.flights import load_flights

from .timing import race, show_seconds
from .workloads import WORKLOADS

LATE = "distance + dep_time + C(origin) + C(month) + C(carrier) + C(dest)"
# Whether a flight is late, and by how many quarters of an hour.
RESPONSES = {"binomial": "I(arr_delay > 15)", "poisson": "quarters"}
PEERS = ("glum", "sklearn", "statsmodels")


def dense_data(n, p, family, seed=0):
    """Correlated columns on unlike scales, and a predictor with the mean −1 and a spread of 1."""
    rng = np.random.Generator(np.random.SFC64(seed))
    X, scales = np.empty((n, p)), np.exp(rng.uniform(-2, 2, p))
    for start in range(0, n, 2000):
        normal = rng.standard_normal(out=X[start : start + 2000])
        normal[:, 1:] += 0.9 * normal[:, :-1]
        normal *= scales
    linear = X @ (rng.standard_normal(p) / scales)
    linear = linear / linear.std() - 1
    if family == "poisson":
        return X, rng.poisson(np.exp(linear)).astype(float)
    return X, 1.0 * (rng.logistic(size=n) < linear)


def dense_contenders(X, y, family):
    """Our call, and the peers, which return their coefficients with the intercept first."""

    def ours(**options):
        return fs.fit(X, y, intercept=True, family=family, **options)

    def glum():
        from glum import GeneralizedLinearRegressor

        model = GeneralizedLinearRegressor(family=family, alpha=0).fit(X, y)
        model.std_errors(X, y, robust=False, expected_information=True)
        return np.r_[model.intercept_, model.coef_]

    def statsmodels():
        import statsmodels.api as sm

        fit = sm.GLM(y, sm.add_constant(X), statsmodels_family(family)).fit()
        return fit.params + 0 * fit.bse

    return ours, {
        "glum": glum,
        "sklearn": lambda: sklearn(X, y, family),
        "statsmodels": statsmodels,
    }


def flights_contenders(family):
    flights = load_flights().dropna(subset="arr_delay")
    flights["late"], flights["quarters"] = (
        1.0 * (flights.arr_delay > 15),
        flights.arr_delay.clip(0) // 15,
    )
    factors = ["origin", "month", "carrier", "dest"]
    y = flights["late" if family == "binomial" else "quarters"].to_numpy()
    # glum and scikit-learn are handed their matrices ready made.
    table = flights[["distance", "dep_time", *factors]].astype(dict.fromkeys(factors, "category"))

    def ours(**options):
        return fs.glm(f"{RESPONSES[family]} ~ {LATE}", flights, family=family, **options)

    def glum():
        from glum import GeneralizedLinearRegressor

        model = GeneralizedLinearRegressor(family=family, alpha=0, drop_first=True).fit(table, y)
        return {"dep_time": model.coef_[1]}

    def statsmodels():
        import statsmodels.formula.api as smf

        response = "late" if family == "binomial" else "quarters"
        fit = smf.glm(f"{response} ~ {LATE}", flights, family=statsmodels_family(family)).fit()
        return {"dep_time": fit.params["dep_time"] + 0 * fit.bse["dep_time"]}

    import pandas as pd
    import scipy.sparse

    matrix = scipy.sparse.csr_array(pd.get_dummies(table, drop_first=True).to_numpy(dtype=float))
    return ours, {
        "glum": glum,
        "sklearn": lambda: {"dep_time": sklearn(matrix, y, family)[2]},
        "statsmodels": statsmodels,
    }


def sklearn(X, y, family):
    from sklearn.linear_model import LogisticRegression, PoissonRegressor

    if family == "binomial":
        model = LogisticRegression(C=np.inf, solver="newton-cholesky")
    else:
        model = PoissonRegressor(alpha=0, solver="newton-cholesky")
    model.fit(X, y)
    return np.r_[model.intercept_, model.coef_.ravel()]


def statsmodels_family(family):
    import statsmodels.api as sm

    return sm.families.Binomial() if family == "binomial" else sm.families.Poisson()


def distance(params, exact):
    """The largest, in standard errors."""
    if isinstance(params, dict):
        return max(
            abs(value - exact.params[name]) / exact.bse[name] for name, value in params.items()
        )
    return np.nanmax(np.abs(params - exact.params) / exact.bse)


def compare(name, family, peers):
    if name == "flights":
        ours, theirs = flights_contenders(family)
    else:
        ours, theirs = dense_contenders(*dense_data(*WORKLOADS[name][:2], family), family)
    contenders = {"default": ours, "exact": lambda: ours(estimator="exact")}
    with warnings.catch_warnings():
        # One flight is separated.
        warnings.simplefilter("ignore")
        seconds, results = race(contenders | {peer: theirs[peer] for peer in peers}, budget=2.5)
    fit, exact = results["default"], results["exact"]
    print(
        f"{name}, {family}: {show_seconds(seconds['default'])} in {fit.passes} passes, "
        f"k = {fit.k}; "
        f"{distance(fit.params, exact):.3f} standard errors from exact, with errors "
        f"{np.nanmax(np.abs(fit.bse / exact.bse - 1)):.1%} off at most"
    )
    print(f"  exact: {show_seconds(seconds['exact'])} in {exact.passes} passes")
    for peer in peers:
        print(
            f"  {peer}: {show_seconds(seconds[peer])}, "
            f"{seconds[peer] / seconds['default']:.1f}× ours; "
            f"{distance(results[peer], exact):.3f} standard errors from exact",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workloads", nargs="*", default=["A", "B", "flights"])
    parser.add_argument("--family", nargs="+", choices=list(RESPONSES), default=list(RESPONSES))
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS[:2])
    arguments = parser.parse_args()
    for name in arguments.workloads:
        for family in arguments.family:
            compare(name, family, arguments.peers)


if __name__ == "__main__":
    main()
