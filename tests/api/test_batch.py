import tracemalloc

import numpy as np
import pytest

import expofit as xf
from known import LOCATION_METHODS, METHODS, TYPICAL, quiet_fit

SAMPLES = TYPICAL["ew"].rvs((240, 25), 0)


@pytest.mark.parametrize(
    ("family", "method"),
    [("ew", m) for m in METHODS] + [("ge3", m) for m in LOCATION_METHODS] + [("ge", "mle")],
)
def test_threads_change_no_bit(family, method):
    one, several = (
        xf.fit_many(SAMPLES, family, method=method, workers=workers) for workers in (1, 3)
    )
    for name in one.params:
        np.testing.assert_array_equal(one.params[name], several.params[name])
    np.testing.assert_array_equal(one.loglik, several.loglik)
    i = np.flatnonzero(one.status == "ok")[-1]
    assert one[i].params == xf.fit(SAMPLES[i], family, method=method).params


def test_axes():
    cube = SAMPLES.reshape(4, 60, 25)
    event = np.arange(25) % 5 > 0
    expected = xf.fit_many(SAMPLES, "ge", event=np.tile(event, (240, 1)))
    batch = xf.fit_many(np.moveaxis(cube, -1, 1), "ge", axis=1, event=event)
    assert batch.shape == batch.status.shape == batch.stderr["power"].shape == (4, 60)
    np.testing.assert_array_equal(batch.params["scale"].ravel(), expected.params["scale"])
    assert batch[-1, 2].params == expected[182].params
    np.testing.assert_array_equal(batch.cov[3, 2], expected[182].cov)
    assert batch.dist.ppf(0.1)[3, 2] == expected[182].dist.ppf(0.1)
    with pytest.raises(xf.DataError, match="axis 3"):
        xf.fit_many(cube, "ge", axis=3)
    with pytest.raises(IndexError):
        batch[4, 0]


def test_one_bad_sample_spoils_no_other():
    ragged = [SAMPLES[0], [], [1, 1], [2, np.nan, 3], SAMPLES[1, :9], [1, -2, 3]]
    batch = xf.fit_many(ragged, "weibull")
    assert batch.status.tolist() == ["ok", *["invalid_data"] * 3, "ok", "invalid_data"]
    np.testing.assert_array_equal(np.isnan(batch.stderr["shape"]), batch.status != "ok")
    np.testing.assert_array_equal(np.isnan(batch.dist.mean()), batch.status != "ok")
    assert batch[4].params == xf.fit(ragged[4], "weibull").params
    assert "x = -2 at position 1" in batch[5].message
    assert "4 invalid_data" in repr(batch)


def test_ragged_columns():
    x, event = [SAMPLES[0], SAMPLES[1, :9]], [SAMPLES[0] < 5, SAMPLES[1, :9] < 4]
    assert xf.fit_many(x, "ge", event=event)[1].params == xf.fit(x[1], "ge", event=event[1]).params
    with pytest.raises(xf.DataError, match="sample 1: event"):
        xf.fit_many(x, "ge", event=[event[0], event[0]])


@pytest.mark.parametrize("labels", [[30, 10, 20], ["c", "a", "b"], np.array(["c", "a", "b"])])
def test_groups(labels):
    by = labels * 25 if isinstance(labels, list) else np.tile(labels, 25)
    batch = xf.fit_many(SAMPLES[:3].T.ravel(), "gamma", by=by)
    assert batch.groups.tolist() == sorted(labels)
    np.testing.assert_allclose(
        batch.params["shape"], xf.fit_many(SAMPLES[[1, 2, 0]], "gamma").params["shape"], rtol=1e-12
    )


def test_missing_labels_are_refused():
    for by in (["a", None, "a"], np.array([1, np.nan, 1])):
        with pytest.raises(xf.DataError, match="missing label at position 1"):
            xf.fit_many([1, 2, 3], "ge", by=by)


def test_empty_batches():
    for samples in ([], np.empty((0, 5))):
        batch = xf.fit_many(samples, "ge")
        assert len(batch) == batch.stderr["power"].size == 0
    assert xf.fit_many(np.empty((2, 0)), "ge").status.tolist() == ["invalid_data"] * 2


def test_a_large_batch_is_not_copied_and_notices_reuse():
    samples = TYPICAL["ge"].rvs((2000, 500), 1)
    tracemalloc.start()
    batch = xf.fit_many(samples, "ge")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes / 10
    samples[7, 3] *= 2
    assert batch[6].stderr == xf.fit(samples[6], "ge").stderr
    for use in (lambda: batch.stderr, lambda: batch[7]):
        with pytest.raises(xf.DataError, match="changed after the fit"):
            use()


def test_a_small_batch_survives_reuse():
    samples = SAMPLES.copy()
    batch = xf.fit_many(samples, "ge")
    samples[:] = 1
    np.testing.assert_array_equal(batch.stderr["power"], xf.fit_many(SAMPLES, "ge").stderr["power"])


def test_the_default_method_is_each_samples_own():
    samples = SAMPLES[:40] + 2
    event = np.ones(samples.shape, bool)
    event[::3, 0] = False
    batch = xf.fit_many(samples, "weibull3", event=event)
    assert batch.method == "lspf-mps or mle"
    for i, fit in enumerate(batch):
        alone = quiet_fit(
            samples[i], "weibull3", method="lspf-mps" if i % 3 else "mle", event=event[i]
        )
        assert fit.to_dict() == alone.to_dict()
        expected = alone.to_dict()["stderr"] or {"shape": np.nan}
        np.testing.assert_equal(batch.stderr["shape"][i], expected["shape"])
    assert batch.failures.tolist() == event.sum(axis=1).tolist()
    assert xf.fit_many(samples[1:3], "weibull3", event=event[1:3]).method == "lspf-mps"


def test_masks_in_labels_and_in_lists_of_rows():
    by = np.ma.masked_equal([1] * 10 + [9] * 5 + [2] * 10, 9)
    batch = xf.fit_many(SAMPLES[0], "ge", by=by)
    assert batch.groups.tolist() == [1, 2]
    assert batch[1].params == xf.fit(SAMPLES[0, 15:], "ge").params
    event = [np.ma.masked_array(np.ones(25), np.arange(25) < k) for k in (0, 5)]
    for samples in (SAMPLES[:2], list(SAMPLES[:2])):
        assert xf.fit_many(samples, "ge", event=event).n.tolist() == [25, 20]


def test_progress_reaches_the_total(capsys):
    x, seen = TYPICAL["ew"].rvs((6000, 20), 0), []
    xf.fit_many(x, "ew", workers=1, progress=lambda done, total: seen.append((done, total)))
    assert len(seen) > 1 and seen == sorted(seen) and seen[-1] == (6000, 6000)
    xf.fit_many(x[:10], "ew")
    assert capsys.readouterr().err == ""
    xf.fit_many(x[:10], "ew", progress=True)
    assert "10/10" in capsys.readouterr().err
