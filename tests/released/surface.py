"""What a release promises: its signatures, its flags, and objects that users may have pickled.

    python tests/released/surface.py COMMIT

pins the installed release in a new folder here, which test_released.py then holds every later
release to. A folder is never written again.
"""

import argparse
import inspect
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import expofit as xf
from expofit._cli.arguments import build_parser

HERE = Path(__file__).parent
PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__", "_repr_html_")


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def class_members(cls):
    names = {*dir(cls), *getattr(cls, "__dataclass_fields__", ())}
    return [name for name in sorted(names) if not name.startswith("_") or name in PROTOCOLS]


def signatures():
    """Each public name, with its parameters if it is called, or its bases if it is a class."""
    from expofit._api.lazy import LazyFitBatch

    public = {name: getattr(xf, name) for name in xf.__all__} | {"LazyFitBatch": LazyFitBatch}
    for module in ("plots", "datasets"):
        owner = getattr(xf, module)
        public |= {f"{module}.{name}": getattr(owner, name) for name in owner.__all__}
    found = {}
    for name, item in public.items():
        found[name] = {"parameters": parameters(item)} if inspect.isfunction(item) else {}
        if not inspect.isclass(item):
            continue
        found[name]["bases"] = [b.__name__ for b in item.__mro__[1:] if b.__name__[0] != "_"]
        # The other classes come from functions, and their constructors are private.
        built = issubclass(item, xf.Distribution | Exception | xf.HypothesisTest | xf.LimitLaw)
        for member in [*class_members(item), *["__init__"] * built]:
            value = getattr(item, member, None)
            if inspect.isfunction(value):
                found[f"{name}.{member}"] = {"parameters": parameters(value)}
            elif not hasattr(Exception, member):
                found[f"{name}.{member}"] = {}
    return found


def flags(parser=None, command="expofit"):
    found = {}
    for action in (parser or build_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                found |= flags(subparser, f"{command} {name}")
            continue
        for flag in action.option_strings or [action.metavar]:
            found[f"{command} {flag}"] = {
                "nargs": action.nargs,
                "default": repr(action.default),
                "required": action.required,
                "repeats": isinstance(action, argparse._AppendAction),
                "choices": action.choices and list(action.choices),
            }
    return found


def objects():
    import dask.array as da

    x, electrical = xf.datasets.bearings(), xf.datasets.electrical()
    grid = xf.Weibull(1.5, 100).rvs((2, 3, 12), rng=0)
    fit, lazy = (
        xf.fit(x, "ge"),
        xf.fit_many(da.from_array(grid, (1, 2, 12)), "ge", event=grid < 150),
    )
    with warnings.catch_warnings(action="ignore"):
        boundary = xf.fit(np.arange(1.0, 9), "ew")
        noted = xf.fit([1, 1, 2, 3, 5, 8, 13, 30], "ge3", method="lspf")
    censored = xf.fit(x, "weibull", event=x < 100, counts=np.arange(23) % 3, entry=x / 4)
    batch = xf.fit_many([x, [1, 1], [1, 1, 2, 3, 5, 8, 13, 30]], "weibull3")
    covariates = {"load": np.arange(23) % 5, "lot": ["a", "b"] * 11 + ["a"]}
    return {
        "ge": xf.GeneralizedExponential(2.5, 3, 1),
        "eg": xf.ExponentiatedGamma([1.5, 2], 3),
        "ew": xf.ExponentiatedWeibull(2, 1.5, 3),
        "weibull": xf.Weibull(1.7, 3),
        "gamma": xf.Gamma(2.5, 3),
        "eg_in_scipy": xf.ExponentiatedGamma(1.5, 3).to_scipy(),
        "distribution_with_nan": batch.dist,
        "fit": fit,
        "fit_censored": censored,
        "fit_without_data": xf.Fit.from_dict(censored.to_dict(data=False)),
        "fit_boundary": boundary,
        "fit_located": xf.fit(electrical, "ge3"),
        "fit_noted": noted,
        "fit_options": xf.fit(x, "ew", method="pce", fixed={"shape": 2}, plotting_position="blom"),
        "fit_failed": batch[1],
        "fit_zeros": xf.fit([0, *x], "weibull", zeros="share", weights=np.arange(1, 25)),
        "fit_cured": (cured := xf.fit([*x, 900], "ge", event=np.arange(24) < 23, cure=True)),
        "fit_until": xf.fit(x, "lognormal", until=200),
        "forecast": cured.forecast(10),
        "regression": xf.regress(x, "weibull", covariates),
        "comparison_regressions": xf.compare(x, ["ge", "exponential"], covariates=covariates),
        "batch_ragged": batch,
        "batch_grid": xf.fit_many(grid, "weibull", event=grid < 150),
        "batch_groups": xf.fit_many(x, "gamma", by=["a"] * 10 + ["b"] * 13),
        "batch_without_data": lazy.compute(),
        "dask_batch": lazy,
        "dask_stderr": lazy.stderr["scale"],
        "limit_law": boundary.limit,
        "bootstrap": xf.fit(x, "ew").bootstrap(40, max_power=1e6, rng=0),
        "test": fit.gof(9, rng=0)["ad"],
        "chi_square": fit.chi_square([35, 55, 80]),
        "comparison": xf.compare(x),
        "comparison_boundary": xf.compare(np.arange(1.0, 9), ["weibull", "ew", "ge3"]),
        "study": xf.simulate(
            "ge", {"power": 2}, n=10, methods=["mle", "lme"], replications=20, seed=0, coverage=True
        ),
        "data_error": xf.DataError("bad", 3),
        "fit_error": xf.FitError("none", "not_converged"),
        "boundary_warning": xf.BoundaryWarning("edge"),
        "names": [getattr(xf, name) for name in xf.__all__ if callable(getattr(xf, name))],
    }


def readings(item):
    """All that an object shows without arguments, as JSON types."""
    if item is None or isinstance(item, str | int | float):
        return item
    if isinstance(item, dict):
        return {key: readings(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [readings(value) for value in item]
    if inspect.isclass(item) or inspect.isfunction(item):
        return item.__name__
    if hasattr(item, "__array__"):
        return readings(np.asarray(item).tolist())
    if not type(item).__module__.startswith("expofit"):  # a frozen SciPy distribution
        return readings(item.ppf([0.1, 0.9]))
    shown = {"class": type(item).__name__}
    for name in dir(item):
        try:
            if not name.startswith("_") and not callable(value := getattr(item, name)):
                shown[name] = readings(value)
        except (xf.FitError, xf.DataError) as error:
            shown[name] = {"raises": type(error).__name__}
    if isinstance(item, xf.FitBatch):
        shown["each"] = [[fit.method, fit.status, fit.params] for fit in item]
    if isinstance(item, xf.Bootstrap):
        shown["ci"] = readings(item.ci())
    if isinstance(item, xf.Study):
        shown["estimates"] = readings(item.estimates(10, "lme"))
    if hasattr(item, "compute"):
        shown["computed"] = readings(item.compute())
    return shown


def write_lines(path, entries):
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def pin(commit):
    folder = HERE / commit
    (folder / "pickles").mkdir(parents=True)
    write_lines(folder / "signatures.json", signatures())
    write_lines(folder / "flags.json", flags())
    stored = {name: pickle.dumps(item) for name, item in objects().items()}
    for name, content in stored.items():
        (folder / "pickles" / f"{name}.pickle").write_bytes(content)
    shown = {name: readings(pickle.loads(content)) for name, content in stored.items()}
    write_lines(folder / "readings.json", shown)


if __name__ == "__main__":
    pin(sys.argv[1])
