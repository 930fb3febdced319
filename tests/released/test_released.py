"""Programs written against a release keep working, and what they pickled opens whole."""

import json
import pickle

import pytest
import surface

RELEASES = sorted(path.parent for path in surface.HERE.glob("*/signatures.json"))
PICKLES = [path for release in RELEASES for path in sorted(release.glob("pickles/*.pickle"))]
CORRECTED_TEST = "likelihood ratio, with Bartlett's correction"
releases = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def pinned(release, name):
    return json.loads((release / f"{name}.json").read_text())


def accepts_every_call(now, then):
    required = {name for name, _, default in then if default is None}  # which may gain a default
    now = [[name, kind, None if name in required else default] for name, kind, default in now]
    positional = [parameter for parameter in then if parameter[1].startswith("POSITIONAL")]
    added = [parameter for parameter in now if parameter not in then]
    return (
        now[: len(positional)] == positional
        and all(parameter in now for parameter in then)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def assert_holds(now, then, where):
    """Later releases may show more, but nothing less and nothing else."""
    if isinstance(then, dict) and then.get("method") == CORRECTED_TEST:
        # Its p-value is worked out on use, and by simulation now. Bartlett's is up to 0.05 from
        # that of 30,000 replicates, and the simulation's own error is 0.01.
        assert now["pvalue"] == pytest.approx(then["pvalue"], abs=0.07), where
        assert_holds(now, {key: then[key] for key in then.keys() - {"pvalue", "method"}}, where)
    elif isinstance(then, dict):
        assert then.keys() <= now.keys(), where
        for key, value in then.items():
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for k, value in enumerate(then):
            assert_holds(now[k], value, f"{where}[{k}]")
    elif isinstance(then, float):
        # Standard errors and lazy fits are computed afresh, perhaps on another instruction set.
        assert now == pytest.approx(then, rel=1e-7, abs=0, nan_ok=True), where
    else:
        assert now == then, where


def test_the_first_release_is_pinned():
    assert "204bb3b" in [release.name for release in RELEASES] and len(PICKLES) > 30


@releases
def test_signatures(release):
    current = surface.signatures()
    for name, then in pinned(release, "signatures").items():
        now = current[name]
        assert accepts_every_call(now.get("parameters", []), then.get("parameters", [])), name
        assert set(then.get("bases", [])) <= set(now.get("bases", [])), name


@releases
def test_flags(release):
    current = surface.flags()
    for flag, then in pinned(release, "flags").items():
        now = current.pop(flag)
        free = {"choices": None, "repeats": None, "required": None}
        assert now | free == then | free and now["repeats"] >= then["repeats"], flag
        assert now["required"] <= then["required"], flag
        assert now["choices"] is None or set(then["choices"]) <= set(now["choices"]), flag
    commands = {flag.rpartition(" ")[0] for flag in pinned(release, "flags")}
    assert not [
        f for f, now in current.items() if now["required"] and f.rpartition(" ")[0] in commands
    ]


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_pickles(path):
    loaded = pickle.loads(path.read_bytes())
    then = pinned(path.parent.parent, "readings")[path.stem]
    for item in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert_holds(surface.readings(item), then, path.stem)
        assert repr(item)
        for view in ("_repr_html_", "to_pandas", "to_dict"):
            assert not hasattr(item, view) or len(getattr(item, view)())
