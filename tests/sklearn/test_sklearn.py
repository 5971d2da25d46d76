import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, LogisticRegression, TweedieRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_estimator

import fastsketch as fs
from fastsketch.sklearn import SketchClassifier, SketchRegressor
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


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore::fastsketch.SketchWarning")
@pytest.mark.parametrize(
    "model",
    [SketchClassifier(), SketchRegressor(family="poisson"), SketchRegressor(family="gamma")],
    ids=str,
)
def test_the_checks_of_scikit_learn_on_glms(model):
    assert sum(result["status"] == "passed" for result in check_estimator(model)) > 40


@pytest.mark.parametrize(
    ("options", "power"),
    [({"family": "poisson"}, 1), ({"family": "gamma"}, 2), ({"family": "tweedie"}, 1.5)],
)
def test_a_family_equals_the_unpenalised_regressor(options, power):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(2000, 3)), rng.uniform(1, 2, 2000)
    y = rng.gamma(2, np.exp(X[:, 0] / 2))
    options = options | ({"var_power": power} if power == 1.5 else {})
    ours = SketchRegressor(solver="exact", **options).fit(X, y, weights)
    theirs = TweedieRegressor(power=power, alpha=0, solver="newton-cholesky", tol=1e-12)
    assert_allclose(ours.predict(X), theirs.fit(X, y, weights).predict(X), rtol=1e-6)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_classifier_equals_logistic_regression(classes):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 3))
    y = np.array(["no", "yes", "maybe"])[(X + rng.gumbel(size=X.shape))[:, :classes].argmax(axis=1)]
    ours = SketchClassifier(solver="exact").fit(sp.csr_array(X), y)
    # scikit-learn 1.10 replaces C with its inverse.
    weak = {"alpha": 1e-12} if "alpha" in LogisticRegression().get_params() else {"C": 1e12}
    theirs = OneVsRestClassifier(LogisticRegression(**weak, solver="newton-cholesky", tol=1e-12))
    assert_allclose(ours.predict_proba(X), theirs.fit(X, y).predict_proba(X), atol=1e-7)
    assert (ours.predict(X) == theirs.predict(X)).all()
    assert (ours.result_ if classes == 2 else ours.result_["maybe"]).nobs == 3000


def test_an_asymmetric_link_predicts_the_likelier_class():
    X, y = regression_data(n=2000)
    model = SketchClassifier(link="cloglog").fit(X[:, :1], y > np.median(y))
    assert (model.predict(X[:, :1]) == (model.predict_proba(X[:, :1])[:, 1] > 0.5)).all()


def test_separated_classes_are_predicted_with_a_warning():
    x = np.linspace(-1, 1, 200)[:, None]
    with pytest.warns(fs.SketchWarning, match="predict y perfectly"):
        model = SketchClassifier().fit(x, x[:, 0] > 0)
    assert (model.score(x, x[:, 0] > 0), np.isfinite(model.coef_).all()) == (1, True)


@pytest.mark.parametrize("model", [SketchRegressor(), SketchClassifier()], ids=str)
@pytest.mark.parametrize("fitted_before", [False, True])
def test_a_model_whose_fit_failed_is_not_fitted(model, fitted_before):
    X, y = np.random.default_rng(0).normal(size=(100, 2)), np.arange(100) % 2
    model = clone(model).fit(X[:, :1], y) if fitted_before else clone(model)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(np.where(X > 2, np.nan, X), y)
    with pytest.raises(NotFittedError):
        model.predict(X)
