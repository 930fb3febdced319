"""The default bounds and tests where exact ones are known: a complete lognormal regression is the
normal linear model. Each is judged by the exact risk that it takes.
"""

import numpy as np
import pytest
from scipy import stats

import expofit as xf

# A simulation makes a risk of 5% right to 0.5 points, and r* does better.
RISK = pytest.approx([0.95, 0.05], abs=0.015)


class LinearModel:
    def __init__(self, matrix, y):
        matrix = np.column_stack([np.ones(len(y)), matrix])
        self.coef, [self.squares], *_ = np.linalg.lstsq(matrix, y, rcond=None)
        self.df = len(y) - matrix.shape[1]
        self.spread = np.sqrt(self.squares / self.df)
        self.leverages = np.sqrt(np.diag(np.linalg.inv(matrix.T @ matrix)))

    def coefficient_above(self, j, values):
        pivots = (self.coef[j] - np.array(values)) / (self.spread * self.leverages[j])
        return stats.t(self.df).cdf(pivots)

    def shape_above(self, values):
        return stats.chi2(self.df).cdf(self.squares / np.square(values))

    def b10_above(self, times):
        """With every covariate at 0."""
        pivots = (self.coef[0] - np.log(times)) / (self.spread * self.leverages[0])
        return stats.nct(self.df, stats.norm.isf(0.1) / self.leverages[0]).cdf(pivots)


@pytest.mark.parametrize(("n", "columns"), [(5, 1), (12, 1), (12, 7), (50, 3), (400, 8)])
def test_covariates(n, columns):
    rng = np.random.default_rng(n + columns)
    matrix = rng.normal(size=(n, columns))
    y = rng.normal(size=n) + 2 * matrix[:, 0] / np.sqrt(n)
    fit, exact = xf.regress(np.exp(y), "lognormal", matrix), LinearModel(matrix, y)
    ends = fit.ci(0.9)
    assert exact.coefficient_above(0, ends["intercept"]) == RISK
    assert exact.coefficient_above(1, ends["x1"]) == RISK
    assert exact.shape_above(ends["shape"]) == RISK
    assert exact.b10_above(fit.quantile_ci(0.1, 0.9, at=np.zeros(columns))) == RISK
    above = exact.coefficient_above(1, 0)
    pvalue = 2 * min(above, 1 - above)
    assert fit.tests[0]["pvalue"] == pytest.approx(pvalue, abs=3 * np.sqrt(pvalue / 1000))


def test_twenty_levels_of_two_units():
    levels, y = np.repeat(np.arange(20), 2), np.random.default_rng(3).normal(size=40)
    fit = xf.regress(np.exp(y), "lognormal", {"lot": levels.astype(str)})
    exact = LinearModel(np.eye(20)[levels, 1:], y)
    assert exact.b10_above(fit.quantile_ci(0.1, 0.9, at="0")) == RISK
    pvalue = stats.f_oneway(*y.reshape(20, 2)).pvalue
    assert fit.tests[0]["pvalue"] == pytest.approx(pvalue, abs=3 * np.sqrt(pvalue / 1000))


def test_many_levels_keep_the_default_from_walds():
    levels, y = np.repeat(np.arange(40), 250), np.random.default_rng(0).normal(size=10_000)
    fit = xf.regress(np.exp(y), "lognormal", {"lot": levels.astype(str)})
    exact = LinearModel(np.eye(40)[levels, 1:], y)
    assert exact.shape_above(fit.ci(0.9)["shape"]) == pytest.approx([0.95, 0.05], abs=0.002)
    assert exact.shape_above(fit.ci(0.9, "wald")["shape"])[1] > 0.08


@pytest.mark.parametrize("failures", [3, 8])
def test_simulation_finds_the_exact_bounds_of_an_exponential(failures):
    """It has no memory, so late entry changes nothing but that the root is simulated."""
    x = xf.Exponential().rvs(failures, failures)
    ends = xf.fit(x + 1, "exponential", entry=1).ci(0.9)["scale"]
    assert stats.gamma(failures).cdf(x.sum() / np.array(ends)) == RISK


@pytest.mark.parametrize("level", [0.5, 0.8, 0.9, 0.98])
def test_tilted_replicates_find_the_exact_risk_without_bias(level):
    """Sizes that are far apart share few draws, so their errors average out."""
    errors = []
    for failures in (2, 3, 4, 6, 9, 13, 20, 30, 45, 65, 95, 140):
        x = xf.Exponential().rvs(failures, failures)
        ends = xf.fit(x + 1, "exponential", entry=1).ci(level)["scale"]
        risks = stats.gamma(failures).cdf(x.sum() / np.array(ends))
        errors.append(stats.norm.ppf(risks) * [1, -1] - stats.norm.ppf((1 + level) / 2))
    assert abs(np.mean(errors)) < 0.025
    assert np.sqrt(np.mean(np.square(errors))) < 0.05
