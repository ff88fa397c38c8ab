"""CatBoost's validation sets, which may be Pools. A Pool can be neither copied nor cut."""

from typing import Any

from ...._types import Params
from . import _setting_forms as forms
from ._coalition_columns import CoalitionColumns
from ._walking import class_names

_UNREADABLE = (
    "a file, or a Pool that is quantized or has more than numbers, cannot be read back; give the "
    "pair (X, y) in its place"
)


def validation_sets(sets: object, columns: CoalitionColumns) -> Any:
    if isinstance(sets, list):
        return [validation_sets(one, columns) for one in sets]
    if isinstance(sets, tuple):
        return forms.table(sets[0], columns), sets[1]
    if not _is_readable(sets):
        raise ValueError(_UNREADABLE)
    contents = _contents(sets)
    contents["data"] = forms.table(contents["data"], columns)
    if contents["feature_names"]:
        contents["feature_names"] = forms.one_each(contents["feature_names"], columns)
    return _pool(contents)


def copyable_sets(sets: object) -> Any:
    """The same ``eval_set``, with each Pool replaced by one that can be copied."""
    if isinstance(sets, list):
        return [copyable_sets(one) for one in sets]
    if sets is None or isinstance(sets, tuple):
        return sets
    if not _is_readable(sets):
        raise ValueError(f"`fit_params`: `eval_set` has to lose columns, but {_UNREADABLE}.")
    return _pool(_contents(sets))


def _is_readable(pool: Any) -> bool:
    return "Pool" in class_names(pool) and not (
        pool.is_quantized()
        or pool.get_cat_feature_indices()
        or pool.get_text_feature_indices()
        or pool.get_embedding_feature_indices()
        or pool.num_pairs()
        or pool.get_group_id_hash() is not None
    )


def _contents(pool: Any) -> Params:
    names, weights, baseline = pool.get_feature_names(), pool.get_weight(), pool.get_baseline()
    return {
        "data": pool.get_features(),
        "label": pool.get_label(),
        "weight": weights if any(weight != 1 for weight in weights) else None,
        "baseline": baseline if baseline.size else None,
        "feature_names": names if any(names) else None,
    }


def _pool(contents: Params) -> Any:
    """A Pool that is built anew when it is copied or sent to a worker."""
    from catboost import Pool

    pool = Pool(**contents, thread_count=1)
    pool.__reduce_ex__ = lambda protocol: (_pool, (contents,))
    pool.__deepcopy__ = lambda memo: _pool(contents)
    return pool
