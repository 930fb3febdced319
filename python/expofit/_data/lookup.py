"""Where labels stand among a batch's groups."""

from __future__ import annotations

import datetime as dt
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import in_memory, mask_of
from expofit._base.errors import DataError
from expofit._data.labels import distinct, without_views

UNSEEN, MISSING = -2, -1


def label_key(label: Any) -> Any:
    """Equal for the same label, whichever library holds it. None for a missing one."""
    if label is None or type(label).__name__ in ("NAType", "NaTType") or label != label:
        return None
    if isinstance(label, np.datetime64):
        return label.astype("M8[us]").item()
    if isinstance(label, dt.datetime):
        return label.astimezone(dt.UTC).replace(tzinfo=None) if label.tzinfo else label
    if isinstance(label, dt.date):
        return dt.datetime.combine(label, dt.time())
    return label.decode() if isinstance(label, bytes) else label


def places_by_label(groups: NDArray[Any]) -> dict[Any, int]:
    labels = groups if groups.dtype.kind == "M" else groups.tolist()
    keys = labels if groups.dtype.kind in "iuU" else map(label_key, labels)
    places = {key: place for place, key in enumerate(keys)}
    if len(places) < len(groups):
        raise ValueError("several samples of this batch have the same label: use batch[i]")
    return places


def _kind(key: Any) -> str:
    return "numbers" if isinstance(key, Number) else "text" if isinstance(key, str) else "objects"


def places_of(labels: Any, places: dict[Any, int]) -> NDArray[np.intp]:
    """In the labels' shape."""
    labels = without_views(in_memory(labels))
    if any(isinstance(key, tuple) for key in islice(places, 1)) and not hasattr(labels, "dtype"):
        one = isinstance(labels, tuple)
        labels = np.fromiter([labels] if one else labels, object).reshape(() if one else -1)
    array = np.asarray(labels, dtype=None if hasattr(labels, "dtype") else object)
    seen, codes = distinct(array.ravel())
    keys = list(map(label_key, seen if seen.dtype.kind == "M" else seen.tolist()))
    found = [MISSING if key is None else places.get(key, UNSEEN) for key in keys]
    if UNSEEN in found:
        # Part numbers that were read as text would all pass for unseen groups.
        kinds = set(map(_kind, places))
        if odd := {_kind(key) for key in keys if key is not None} - kinds if kinds else None:
            raise DataError(f"the labels are {odd.pop()}, and the groups' are {kinds.pop()}")
    own = np.array(found, dtype=np.intp)[codes].reshape(array.shape)
    return own if (mask := mask_of(labels)) is None else np.where(mask, MISSING, own)
