"""Random panels, and the regression with a dummy for each level that they are checked against."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FACTORS = ("a", "b", "c", "d")


def random_panel(seed, rows=400, levels=(60, 15, 5), islands=1):
    """An unbalanced panel. Different islands share no level of the first two factors."""
    rng = np.random.default_rng(seed)
    island = rng.integers(islands, size=rows)
    frame = pd.DataFrame({"x1": rng.normal(size=rows), "x2": rng.normal(size=rows)})
    effects = np.zeros(rows)
    for number, count in enumerate(levels):
        codes = rng.choice(count, size=rows, p=rng.dirichlet(np.full(count, 2.0)))
        codes += count * island * (number < 2)
        frame[FACTORS[number]] = codes
        effects += rng.normal(size=count * islands)[codes]
    frame["x1"] += effects / 2
    linear = frame.x1 - 0.5 * frame.x2 + effects
    frame["y"] = linear + rng.normal(size=rows) * (0.5 + abs(frame.x2))
    frame["count"] = rng.poisson(np.exp(linear / 3))
    frame["event"] = (rng.logistic(size=rows) < linear / 3).astype(int)
    frame["w"] = rng.uniform(0.2, 3, rows)
    frame["g"] = rng.integers(12, size=rows)
    return frame


def without_singletons(frame, factors, also=lambda rows, factor: False):
    """`also` marks further rows of a factor to drop."""
    while True:
        dropped = np.zeros(len(frame), bool)
        for factor in factors:
            dropped |= ~frame[factor].duplicated(keep=False) | also(frame, factor)
        if not dropped.any():
            return frame
        frame = frame[~np.asarray(dropped)]


def dummies(frame, factors):
    return np.hstack([pd.get_dummies(frame[name]).to_numpy(float) for name in factors])


@dataclass
class DummyFit:
    """Least squares by the pseudo-inverse, with fixest's count of the coefficients."""

    frame: pd.DataFrame
    factors: tuple
    columns: tuple = ("x1", "x2")
    weights: str | None = None

    def __post_init__(self):
        if self.weights:
            self.frame = self.frame[self.frame[self.weights] > 0]
        rows = self.frame = without_singletons(self.frame, self.factors)
        self.n, p = len(rows), len(self.columns)
        self.root = np.sqrt(rows[self.weights].to_numpy()) if self.weights else np.ones(self.n)
        design = np.hstack([rows[list(self.columns)], dummies(rows, self.factors)])
        inverse = np.linalg.pinv(design * self.root[:, None], rcond=1e-11)
        solution = inverse @ (rows.y.to_numpy() * self.root)
        self.params, self.fitted, self.influence = solution[:p], design @ solution, inverse[:p]
        self.residuals = (rows.y.to_numpy() - self.fitted) * self.root
        self.rss = self.residuals @ self.residuals
        self.k = p + 1 + sum(rows[name].nunique() - 1 for name in self.factors)

    def covariance(self, cov_type="nonrobust", groups=()):
        n, scores = self.n, (self.influence * self.residuals).T
        if cov_type == "nonrobust":
            return self.influence @ self.influence.T * self.rss / (n - self.k)
        if cov_type != "cluster":
            return scores.T @ scores * (n / (n - self.k) if cov_type == "HC1" else 1)
        return clustered(scores, self.frame, self.factors, groups, self.k)


def clustered(scores, rows, factors, groups, k):
    """fixest's rule, for each row's influence on the coefficients."""

    def meat(*names):
        sums = pd.DataFrame(scores).groupby([rows[name].to_numpy() for name in names]).sum()
        return sums.to_numpy().T @ sums.to_numpy()

    for factor in factors:
        if any((rows.groupby(factor)[name].nunique() == 1).all() for name in groups):
            k -= rows[factor].nunique() - 1
    total = sum(map(meat, groups)) - (meat(*groups) if len(groups) == 2 else 0)
    count = min(rows[name].nunique() for name in groups)
    return total * count / (count - 1) * (len(rows) - 1) / (len(rows) - k)


def assert_same_fit(ours, theirs, rtol=1e-8):
    assert (ours.nobs, ours.df_resid, ours.singletons) == (
        theirs.nobs,
        theirs.df_resid,
        theirs.singletons,
    )
    np.testing.assert_allclose(ours.params, theirs.params, rtol=rtol)
    np.testing.assert_allclose(ours.bse, theirs.bse, rtol=rtol)
