import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_estimator

from fastsketch.sklearn import SketchRegressor
from support import regression_data


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("options", [{}, {"fit_intercept": False}])
def test_the_checks_of_scikit_learn(options):
    results = check_estimator(SketchRegressor(**options))
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("n", [3, 5000])
@pytest.mark.parametrize("container", [np.asarray, sp.csc_array])
def test_equals_linear_regression(n, container):
    X, y = regression_data(n=n)
    weights = np.linspace(1, 2, n)
    ours = SketchRegressor().fit(container(X), y + 5, weights)
    theirs = LinearRegression().fit(X, y + 5, weights)
    assert_allclose([ours.intercept_, *ours.coef_], [theirs.intercept_, *theirs.coef_], rtol=1e-9)


def test_in_a_pipeline_with_a_full_set_of_dummies():
    rng = np.random.default_rng(0)
    labels = rng.integers(5, size=(20_000, 2))
    y = labels[:, 0] ** 2 + rng.normal(size=20_000)
    regressor = SketchRegressor(k=500, random_state=np.random.RandomState(0))
    search = GridSearchCV(
        make_pipeline(OneHotEncoder(), regressor),
        {"sketchregressor__solver": ["refined", "complete"]},
        cv=2,
    ).fit(labels, y)
    assert search.best_estimator_[-1].result_.estimator == "refined"
    expected = make_pipeline(OneHotEncoder(sparse_output=False), LinearRegression()).fit(labels, y)
    assert_allclose(search.predict(labels), expected.predict(labels), atol=0.005)
