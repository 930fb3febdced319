"""Pooled fits against plain quadrature in SciPy's laws, and their coverage of simulated fleets."""

import numpy as np
import pytest
from scipy import special, stats

import expofit as xf
import fleets

LAWS = {
    "weibull": lambda form, power: stats.weibull_min(np.exp(form)),
    "lognormal": lambda form, power: stats.lognorm(np.exp(-form)),
    "loglogistic": lambda form, power: stats.fisk(np.exp(form)),
    "gamma": lambda form, power: stats.gamma(np.exp(form)),
    "ge": lambda form, power: stats.exponweib(np.exp(form), 1),
    "ew": lambda form, power: stats.exponweib(power, np.exp(form)),
}


class Grid:
    """A group's posterior under a saved population's components, on an even lattice for each."""

    def __init__(self, population, rows, components, nodes=121393):
        details, self.rows = population.to_dict()["details"], rows
        z1, z2 = 12 * ((np.arange(nodes) + 0.5) * [[1 / nodes], [(1 + 5**0.5) / 2]] % 1) - 6
        parts = []
        for weight, life, form, life_variance, covariance, form_variance, log_power in components:
            a = np.sqrt(form_variance)
            b = covariance / a if a else 0
            lives = life + b * z1 + np.sqrt(max(life_variance - b**2, 0)) * z2
            prior = weight * stats.norm.pdf(z1) * stats.norm.pdf(z2) * 12**2 / nodes
            parts.append(np.broadcast_arrays(form + a * z1, np.exp(log_power), lives, prior))
        form, power, lives, prior = np.reshape(np.swapaxes(parts, 0, 1), (4, -1))
        self.law = LAWS[population.family](form, power)
        with np.errstate(all="ignore"):
            self.scale = np.exp(lives) / self.law.ppf(np.exp(-np.exp(details["loglog"])))
            terms = np.log(prior) + sum(self._term(*row) for row in rows)
        terms[~np.isfinite(terms)] = -np.inf
        self.loglik = special.logsumexp(terms)
        self.weights = np.exp(terms - self.loglik)

    def _term(self, lower, upper, entry, count):
        law, scale = self.law, self.scale
        if lower == upper:
            own = law.logpdf(lower / scale) - np.log(scale)
        else:
            own = np.log(law.sf(lower / scale) - law.sf(upper / scale))
        return count * (own - law.logsf(entry / scale))

    def below(self, values, value):
        return self.weights[values <= value].sum()


def small_fleet(family, design="censored", groups=8):
    fleet = fleets.draw_fleet(3, "weibull", groups, units=25, form_spread=0.3)
    ages = np.ceil(fleet.ages * 16) / 6
    failed = fleet.lives <= ages
    lower, upper = np.minimum(fleet.lives, ages), np.where(failed, fleet.lives, np.inf)
    if design == "inspected":
        lower = np.where(failed, np.floor(lower * 6) / 6, ages)
        upper = np.where(failed, lower + 1 / 6, np.inf)
    entry = np.where(lower > 0.4, 0.2, 0) * (design == "late")
    (part, *rows), counts = np.unique([fleet.part, lower, upper, entry], axis=1, return_counts=True)
    data = dict(zip(("x", "upper", "entry"), rows, strict=True)) | {"counts": counts, "by": part}
    each = [np.transpose([*rows, counts])[part == k] for k in range(groups)]
    return data | {"family": family}, each


@pytest.mark.parametrize(
    ("family", "design"),
    [
        ("weibull", "censored"),
        ("weibull", "inspected"),
        ("weibull", "late"),
        ("lognormal", "censored"),
        ("loglogistic", "inspected"),
        ("ge", "late"),
    ],
)
def test_the_marginal_likelihood_is_that_of_plain_quadrature_and_is_highest(family, design):
    data, each = small_fleet(family, design)
    population = xf.fit_many(**data, pool=True).population
    usual = np.array(population.to_dict()["details"]["estimate"])

    def loglik(components):
        return sum(
            Grid(population, rows, components[components[:, 0] > 0], 4181).loglik for rows in each
        )

    best = loglik(usual)
    assert population.loglik == pytest.approx(best, abs=5e-3)
    for column, step in ((1, 0.05), (1, -0.05), (2, 0.05), (2, -0.05), (3, 0.02), (5, 0.01)):
        assert loglik(usual + step * (np.arange(7) == column)) < best + 1e-3


@pytest.mark.parametrize("family", LAWS)
def test_bounds_and_forecasts_are_the_posteriors(family):
    data, each = small_fleet(family)
    batch = xf.fit_many(**data, pool=True)
    stored = batch.population.to_dict()
    stored["details"]["narrow"] = []
    outer, batch = batch, xf.fit_many(**data, pool=xf.Population.from_dict(stored))
    widening = np.subtract(outer.quantile_ci(0.1), batch.quantile_ci(0.1)) * [[-1], [1]]
    assert widening.min() == 0
    components = stored["details"]["predictions"][0]
    for index in np.argsort(batch.failures)[[0, -1]]:
        fit, grid = batch[index], Grid(batch.population, each[index], components)
        with np.errstate(all="ignore"):
            for p, tail in ((0.001, 0.05), (0.1, 0.05), (0.6, 0.01)):
                low, high = fit.quantile_ci(p, 1 - 2 * tail)
                lives = grid.scale * grid.law.ppf(p)
                beyond = grid.below(lives, low), 1 - grid.below(lives, high)
                assert beyond == pytest.approx((tail, tail), rel=0.08)
            survivors = each[index][each[index][:, 1] == np.inf]
            now, later = (grid.law.logsf((survivors[:, :1] + t) / grid.scale) for t in (0, 0.2))
            mean = np.nan_to_num(survivors[:, 3] @ -np.expm1(later - now))
        expected, low, high = fit.forecast(0.2)
        assert expected == pytest.approx(grid.weights @ mean, rel=0.01)
        units = survivors[:, 3].sum()
        cdf = grid.weights @ stats.binom.cdf(
            [low - 1, low, high - 1, high], units, np.clip(mean / units, 0, 1)[:, None]
        )
        assert cdf[0] < 0.053 and cdf[1] > 0.047 and cdf[2] < 0.953 and cdf[3] > 0.947


def test_many_survivors_are_condensed_without_loss():
    fleet = fleets.draw_fleet(1, "lognormal", 5, units=150)
    population = xf.fit_many(**fleet.data, pool=True).population
    x, event = fleet.data["x"], fleet.data["event"]
    rows = np.column_stack([x, np.where(event, x, np.inf), 0 * x, 1 + 0 * x])
    usual = np.array(population.to_dict()["details"]["estimate"])
    grids = (
        Grid(population, rows[fleet.part == k], usual[usual[:, 0] > 0], 4181) for k in range(5)
    )
    assert population.loglik == pytest.approx(sum(grid.loglik for grid in grids), abs=5e-3)


def test_bounds_are_one_family_of_answers():
    batch = xf.fit_many(**fleets.draw_fleet(2, groups=40, bad_parts=True).data, pool=True)
    shares = np.array([0.001, 0.01, 0.05, 0.1, 0.3, 0.5, 0.9])
    ends = np.array([batch.quantile_ci(shares, level) for level in (0.8, 0.9, 0.99)])
    assert np.all(np.diff(ends) > 0) and np.all(np.diff(ends[:, 0], axis=0) < 0)
    assert np.all(np.diff(ends[:, 1], axis=0) > 0)
    for index in range(8):
        for side in (0, 1):
            back = batch[index].sf_ci(ends[1, side, index], 0.9)[side]
            np.testing.assert_allclose(1 - back, shares, rtol=1e-5)
    assert np.all(np.diff(batch.forecast([0, 0.01, 0.1, 0.3, 1, 100])) >= 0)
    np.testing.assert_array_equal(batch.forecast(1e9).lower, batch.n - batch.failures)


def test_the_population_is_recovered():
    population = xf.fit_many(**fleets.draw_fleet(0).data, pool=True).population
    assert population.params == pytest.approx({"shape": 1.8, "scale": 1, "loc": 0}, rel=0.04)
    assert population.spread == pytest.approx({"shape": 0.25, "scale": 0.5}, rel=0.08)
    assert population.unusual_share < 0.01


def test_a_spread_of_zero_gives_the_common_fit():
    x = xf.datasets.bearings()
    batch, common = xf.fit_many([x] * 30, "weibull", pool=True), xf.fit(x, "weibull")
    assert batch.population.spread == {"shape": 0, "scale": 0} and set(batch.status) == {"ok"}
    assert batch.population.params == pytest.approx(common.params, rel=1e-3)
    assert batch.population.loglik == pytest.approx(30 * common.loglik, abs=0.01)


def test_ample_data_speak_for_themselves():
    population = xf.fit_many(**fleets.draw_fleet(0, groups=200).data, pool=True).population
    for law in (xf.Weibull(1.7, 1.2), xf.Weibull(0.4, 1e4), xf.Weibull(25, 1e-3)):
        x = law.rvs(5000, 0)
        pooled, alone = xf.fit(x, "weibull", pool=population), xf.fit(x, "weibull")
        ends = alone.quantile_ci(0.1)
        np.testing.assert_allclose(pooled.quantile_ci(0.1), ends, atol=0.1 * np.ptp(ends))
        assert pooled.stderr == pytest.approx(alone.stderr, rel=0.05)
        assert ("unlike_population" in pooled.notes) == (law.shape != 1.7)


def test_bad_parts_are_not_hidden():
    fleet = fleets.draw_fleet(0, bad_parts=True)
    batch = xf.fit_many(**fleet.data, pool=True)
    noted = batch.notes.astype(bool)
    assert noted[fleet.bad].mean() > 0.4 and noted[~fleet.bad].mean() < 0.005
    assert fleets.b10_coverage(range(8), bad_parts=True)["bad"][0] > 0.91


@pytest.mark.parametrize("design", [{}, {"form_spread": 0}])
def test_coverage_by_the_number_of_failures(design):
    found = fleets.b10_coverage(range(6), **design)
    np.testing.assert_allclose(list(found.values()), 0.95, rtol=0, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "design"),
    [
        (1, {"family": "lognormal"}),
        (1, {"family": "ge"}),
        (500, {"groups": 10}),
        (2, {"scales": fleets.skewed}),
        (2, {"scales": fleets.two_humped}),
    ],
)
def test_coverage_of_other_fleets(number, design):
    assert all(
        0.92 < share < 0.985 for share in fleets.b10_coverage(range(number), **design)["all"]
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the total leaves out", "ignore:the groups' own")
@pytest.mark.parametrize("design", [{"groups": 40}, {"groups": 20, "units": 600, "pool": False}])
def test_coverage_of_totals(design):
    assert 0.86 < fleets.total_coverage(range(300), **design)[0] < 0.955


def test_the_search_leaves_a_rough_place():
    """Pairs of units, for which it once stalled where the life followed the shape."""
    rng = np.random.default_rng(7)
    scales = np.exp(rng.normal(size=(2, 1000))[1])
    lives = np.repeat(scales, 2) * rng.weibull(2, 2000)
    ages = np.sqrt(-np.log1p(-0.24 * rng.uniform(0.02, 1, 2000)))
    data = {"x": np.minimum(lives, ages), "event": lives <= ages, "by": np.arange(2000) // 2}
    free, held = (
        xf.fit_many(**data, family="weibull", fixed=fixed, pool=True).population
        for fixed in ({}, {"shape": 2})
    )
    assert free.loglik > held.loglik


@pytest.mark.parametrize(("mean", "spread"), [(0.01, 0.7), (0.3, 0.3)])
def test_coverage_of_shares_of_zeros(mean, spread):
    held, bad = [], np.arange(400) < 12
    for seed in range(8):
        fleet, rng = fleets.draw_fleet(seed, groups=400), np.random.default_rng(seed + 99)
        shares = special.expit(special.logit(mean) + spread * rng.normal(size=400) + 3 * bad)
        zero, data = rng.random(len(fleet.part)) < shares[fleet.part], fleet.data
        data |= {"x": np.where(zero, 0, data["x"]), "event": data["event"] | zero}
        low, high = xf.fit_many(**data, zeros="share", pool=True).ci(0.9)["zero_share"]
        held.append([low <= shares, shares <= high])
    # The unusual groups are taken to lie on both sides, and these have only high shares.
    lower, upper = np.mean(held, axis=(0, 2))
    assert 0.93 < lower < 0.99 and 0.93 < upper < 0.97


def warranty_fleet(seed, groups, log_scale):
    """Six monthly shipments of 100,000 for each group, and the groups' laws."""
    rng, months = np.random.default_rng(seed), np.arange(7.0)
    laws = xf.Weibull(*np.exp(rng.normal([[0.26], [log_scale]], [[0.2], [0.5]], (2, groups))))
    returned = rng.poisson(1e5 * months[:0:-1] * np.diff(laws.cdf(months[:, None]).T))
    data = {"x": [*months[:-1], *months[1:]], "upper": [*months[1:], *[np.inf] * 6]}
    data = {name: np.tile(own, (groups, 1)) for name, own in data.items()}
    return (
        laws,
        (data.pop("x"), "weibull"),
        data | {"counts": np.c_[returned, [[1e5] * 6] * groups]},
    )


def test_coverage_where_failures_are_very_rare():
    held = []
    for seed in range(4):
        laws, arguments, columns = warranty_fleet(seed, 500, 8)
        low, high = xf.fit_many(*arguments, **columns, pool=True).quantile_ci(0.1, 0.9)
        held.append([low <= laws.ppf(0.1), laws.ppf(0.1) <= high])
    np.testing.assert_allclose(np.mean(held, axis=(0, 2)), 0.95, rtol=0, atol=0.02)


def test_an_expected_count_that_a_tail_sets_is_warned_of():
    _, arguments, columns = warranty_fleet(1, 12, 12)
    columns["counts"][:3, :6] = [0, 0, 0, 0, 0, 2]
    batch = xf.fit_many(*arguments, **columns, pool=True)
    with pytest.warns(UserWarning, match="as likely as not to be under"):
        batch.forecast(6, total=True)
    with pytest.warns(UserWarning, match="group.*upper bound was raised"):
        batch.forecast(6, 0.5)


@pytest.mark.slow
def test_a_total_of_nearly_all_the_survivors_of_like_groups():
    above = []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        ages, lives = rng.uniform(50, 1000, (50, 40)), 2440 * rng.weibull(2, (50, 40))
        batch = xf.fit_many(np.minimum(lives, ages), "weibull", event=lives <= ages, pool=True)
        coming = np.sum((lives > ages) & (lives <= ages + 4000))
        above.append(coming > batch.forecast(4000, total=True).upper)
    assert np.mean(above) < 0.16  # 0.3 under the widened spreads alone


def test_new_units_are_in_a_forecast():
    data = {"x": [31, 120, 260, 410, 500, 0], "event": [1] * 4 + [0] * 2, "family": "weibull"}
    old, both = (xf.fit(**data, counts=[1, 1, 1, 1, 40, new]) for new in (0, 2000))
    more = 2000 * old.dist.cdf(200)
    expected, low, high = both.forecast(200)
    assert expected == pytest.approx(old.forecast(200).expected + more)
    assert 10 < low < expected < high < 500
