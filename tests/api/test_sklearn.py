import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import expofit as xf
from expofit.sklearn import LifeRegression

pytestmark = pytest.mark.filterwarnings("ignore::expofit.BoundaryWarning")
RNG, N = np.random.default_rng(0), 1500
TABLE = pd.DataFrame(
    {
        "load": RNG.normal(size=N),
        "part": RNG.choice([f"p{k}" for k in range(40)], N),
        "site": RNG.choice(["east", "north", "west"], N),
    }
)
LIVES = xf.Weibull(2, 100).rvs(N, RNG) * np.exp(
    0.5 * TABLE["load"] + 0.3 * (TABLE["site"] == "west")
)
Y = np.rec.fromarrays([LIVES < 150, np.minimum(LIVES, 150)], names="event,time")


def pipeline(sparse=1.0, **options):
    encoder = OneHotEncoder(**options)
    parts = (StandardScaler(), ["load"]), (encoder, ["part", "site"])
    return make_pipeline(make_column_transformer(*parts, sparse_threshold=sparse), LifeRegression())


@parametrize_with_checks([LifeRegression()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("options", [{}, {"sparse": 0}, {"drop": "first"}, {"min_frequency": 1}])
def test_encoded_factors_give_the_regression(options):
    model = pickle.loads(pickle.dumps(clone(pipeline(**options)).fit(TABLE, Y)))
    fit = xf.regress(Y["time"], "weibull", TABLE, event=Y["event"])
    np.testing.assert_allclose(model.predict(TABLE), fit.at(TABLE).median(), rtol=1e-7)
    assert model.score(TABLE, Y) == pytest.approx(fit.loglik / N)
    own = model[-1].regression_
    assert isinstance(own, xf.Regression) and len(own.coef) == len(fit.coef)


def test_the_score_of_new_rows():
    model = LifeRegression().fit(TABLE[["load"]][:1000], Y[:1000])
    new, (event, time) = TABLE[["load"]][1000:], (Y[name][1000:] for name in ("event", "time"))
    coef, shape = model.regression_.coef, model.regression_.params["shape"]
    law = stats.weibull_min(shape, scale=np.exp(coef["intercept"] + coef["load"] * new["load"]))
    wanted = np.where(event, law.logpdf(time), law.logsf(time)).mean()
    assert model.score(new, Y[1000:]) == pytest.approx(wanted)


def test_a_search_finds_the_family():
    grid = {"liferegression__family": ["lognormal", "weibull", "exponential"]}
    search = GridSearchCV(pipeline(), grid, cv=3, error_score="raise").fit(TABLE, Y)
    assert search.best_params_ == {"liferegression__family": "weibull"}


def test_categories_that_are_unknown_redundant_or_without_failures():
    y, table = Y.copy(), TABLE.assign(site=TABLE["part"].str.len().astype(str))
    y["event"][table["part"] == "p0"] = False
    model = pipeline(handle_unknown="ignore").fit(table, y)
    new = pd.DataFrame({"load": 0, "part": ["p0", "p1", "p99"], "site": ["2", "2", "3"]})
    never, known, unknown = model.predict(new)
    assert never == np.inf and 60 < known < 130 and 60 < unknown < 130
    assert list(model[-1].regression_.fixed.values()) == [0]


def test_indicators_may_be_scaled():
    y, table = Y.copy(), TABLE[["part", "site"]].assign(heavy=TABLE["load"] > 1)
    y["event"][table["part"] == "p7"] = False
    plain, scaled = (
        make_pipeline(OneHotEncoder(drop="if_binary"), scaler, LifeRegression()).fit(table, y)
        for scaler in ("passthrough", StandardScaler(with_mean=False))
    )
    np.testing.assert_allclose(scaled.predict(table), plain.predict(table), rtol=1e-7)


def test_a_target_must_say_which_field_is_the_event():
    with pytest.raises(xf.DataError, match="one field of booleans"):
        LifeRegression().fit(TABLE[["load"]], Y.astype([("event", int), ("time", float)]))


def test_the_package_does_not_import_it():
    code = "import sys, expofit; expofit.regress; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
