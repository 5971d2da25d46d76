"""An unbalanced panel, and each kind of robust error as we and statsmodels ask for it."""

import numpy as np
import pandas as pd

KINDS = {
    "HC0": {"cov_type": "HC0"},
    "HC1": {"cov_type": "HC1"},
    "HC2": {"cov_type": "HC2"},
    "HC3": {"cov_type": "HC3"},
    "HAC": {"cov_type": "HAC", "maxlags": 5},
    "one way": {"cov_type": "cluster", "groups": "firm"},
    "two ways": {"cov_type": "cluster", "groups": ["firm", "year"]},
}


def theirs_for(kind, table):
    keywords = dict(KINDS[kind])
    cov_type = keywords.pop("cov_type")
    if "groups" in keywords:
        keywords["groups"] = table[keywords["groups"]].to_numpy()
    return {"cov_type": cov_type, "cov_kwds": keywords}


def panel(n, firms=150, years=40, seed=0):
    """y = 1 + x + noise that is heteroskedastic, and shared within firms and within years."""
    rng = np.random.default_rng(seed)
    firm = np.sort((firms * rng.random(n) ** 1.5).astype(int))
    year = (years * rng.random(n) ** 1.3).astype(int)

    def shared():
        return (rng.normal(size=firms)[firm] + 0.3 * rng.normal(size=years)[year]) / 2

    x, z = rng.normal(size=n) + shared(), rng.lognormal(sigma=0.6, size=n)
    noise = rng.normal(size=n) * (0.5 + np.abs(x) / 2) + shared()
    columns = {"y": 1 + x + noise, "x": x, "z": z, "w": rng.uniform(0.2, 3, n), "firm": firm}
    return pd.DataFrame({**columns, "year": year, "kind": rng.choice(list("abc"), n)})
