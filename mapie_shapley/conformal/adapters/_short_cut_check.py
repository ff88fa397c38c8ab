"""The one comparison of the short cuts with the plain way, in which MAPIE fits each coalition.

No short cut checks itself. What they give together is compared on a few coalitions, and one that
makes a difference is switched off.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..._coalitions import Bools, Floats
from ..._logging import Attempt, logger
from ..models.short_cuts import ShortCut
from ._adapter import MAIN, Adapter, Prepared, Request
from ._builder import AdapterBuilder
from ._resplitting import OWN_SPLIT, Split, small_sample

_TOLERANCE = 1e-6  # of the width
_ROUNDING = 1e-11  # of a bound, which is all that is left to go by where the width is zero
# With more training rows than this, most of the comparison is made on a sample.
_MANY_ROWS, _SAMPLE_ROWS = 5_000, 2_000


def short_cuts_of(adapter: Adapter) -> ShortCut:
    batch = adapter.batch()
    return adapter.short_cuts | (ShortCut.NONE if batch is None else batch.short_cuts)


def checked_adapter(
    builder: AdapterBuilder, offered: ShortCut, request: Request, *, may_sample: bool
) -> Adapter:
    """The user's own split, with those short cuts that give MAPIE's numbers on these rows."""
    first, taken = None, offered
    with Attempt("setting up the short cuts") as setting_up:
        first = builder.adapter(OWN_SPLIT, offered)
        taken = short_cuts_of(first)
    if not taken:
        return _reported(first or builder.adapter(OWN_SPLIT, taken), offered)
    if not (plain_ways := _plain_ways(builder, request, taken, may_sample)):
        fallback = builder.adapter(OWN_SPLIT, taken & ShortCut.PLAIN_TABLES)
        return _reported(fallback, offered, taken, "MAPIE itself fails on all features")

    def fault_of(adapter: Adapter) -> str | None:
        with Attempt("trying the short cuts") as attempt:
            return next((f for way in plain_ways for f in way.differences(builder, adapter)), None)
        return f"it fails with {attempt.error!r}"

    fault = f"it fails with {setting_up.error!r}"
    if first is not None and setting_up.error is None:
        if (found := fault_of(first)) is None:
            return _reported(first, offered)
        fault = found
    for suspect in taken:
        with Attempt(f"doing without {suspect}"):
            adapter = builder.adapter(OWN_SPLIT, taken & ~suspect)
            if fault_of(adapter) is None:
                return _reported(adapter, offered, suspect, fault)
    fallback = builder.adapter(OWN_SPLIT, plain_ways[0].adapter.short_cuts)
    return _reported(fallback, offered, taken, fault)


def _reported(
    adapter: Adapter, offered: ShortCut, faulty: ShortCut = ShortCut.NONE, fault: str = ""
) -> Adapter:
    taken = short_cuts_of(adapter)
    logger.info("Short cuts that are on: %s%s.", taken, "" if offered else ", as was asked")
    for each in offered & ~taken:
        reason = fault if each in faulty else f"it needs {each.requirement}"
        logger.info("The short cut '%s' is off, because %s.", each, reason)
    return adapter


@dataclass(frozen=True)
class _Prediction:
    """A coalition's channels, and the columns that its fit claims to need."""

    channels: Floats
    needed: Bools


class _PlainWay:
    """MAPIE's own predictions for ``request`` under one split, to compare on ``coalitions``."""

    def __init__(self, split: Split, adapter: Adapter, request: Request, coalitions: Bools) -> None:
        self.split, self.adapter = split, adapter
        self._request, self._coalitions = request, coalitions
        self._prepared = adapter.prepare(request)
        self._known: dict[bytes, Floats | None] = {}

    def channels(self, columns: Bools) -> Floats | None:
        """None where MAPIE fails. Steps that are fitted once can still serve such a coalition."""
        if (key := columns.tobytes()) not in self._known:
            self._known[key] = None
            with Attempt("the plain way"):
                predictor = self.adapter.fit(columns, MAIN).predictor
                self._known[key] = self.adapter.predict(predictor, columns, self._prepared, MAIN)
        return self._known[key]

    def differences(self, builder: AdapterBuilder, own: Adapter) -> Iterator[str]:
        """Says where the short cuts of ``own``, which has the user's split, give other numbers."""
        is_own = self.split is OWN_SPLIT
        adapter = own if is_own else builder.adapter(self.split, short_cuts_of(own))
        prepared, batch = adapter.prepare(self._request), adapter.batch()
        if batch is not None:
            fits = batch.fit(self._coalitions)
            read = batch.predict(fits, batch.prepare(self._request, prepared))
        for index, columns in enumerate(self._coalitions):
            if (plain := self.channels(columns)) is None:
                continue
            if batch is not None:
                ours = np.vstack([read(channel)[index] for channel in range(len(plain))])
                yield from self._compare(ours, columns, batch.tolerance)
            # Beside a batch, only the full coalition gets a fit of its own.
            if batch is None or (columns.all() and adapter.short_cuts & ~ShortCut.PLAIN_TABLES):
                single = _predict(adapter, columns, prepared, len(plain))
                yield from self._compare(single.channels, columns, _TOLERANCE)
                if single.needed.any():
                    yield from self._compare(single.channels, single.needed, _TOLERANCE)

    def _compare(self, ours: Floats, columns: Bools, tolerance: float) -> Iterator[str]:
        if (plain := self.channels(columns)) is None:
            return
        slack = tolerance * self.adapter.unit(plain)
        if (differs := ~np.isclose(ours, plain, _ROUNDING, slack, equal_nan=True)).any():
            yield (
                f"it gives {ours[differs][0]:.9g} where MAPIE gives {plain[differs][0]:.9g}, with "
                f"{columns.sum()} of the {len(columns)} columns"
            )


def _predict(adapter: Adapter, columns: Bools, prepared: Prepared, n_channels: int) -> _Prediction:
    """Each channel from the fit that it belongs to."""
    parts = [adapter.part_of(channel) for channel in range(n_channels)]
    made, needed = {}, np.zeros_like(columns)
    for part in dict.fromkeys(parts):
        fit = adapter.fit(columns, part)
        made[part] = adapter.predict(fit.predictor, columns, prepared, part)
        needed |= columns if fit.needed is None else fit.needed
    return _Prediction(np.vstack([made[part][at] for at, part in enumerate(parts)]), needed)


def _plain_ways(
    builder: AdapterBuilder, request: Request, taken: ShortCut, may_sample: bool
) -> list[_PlainWay]:
    """Empty if MAPIE fails on all columns."""
    data, splits = builder.data, [OWN_SPLIT]
    if may_sample and len(data.y_train) > _MANY_ROWS:
        splits.insert(0, small_sample(data, _SAMPLE_ROWS))
    # One plain fit takes as long as a hundred by least squares.
    n_halves = 1 if ShortCut.LEAST_SQUARES in taken else 2
    coalitions = data.columns_of(_telling_coalitions(len(data.player_names), n_halves))
    # A model may refuse the user's table for its names or types, and take a plain one.
    tables = dict.fromkeys([ShortCut.NONE, taken & ShortCut.PLAIN_TABLES])
    for split, short_cuts in product(splits, tables):
        with Attempt("setting up the plain way"):
            way = _PlainWay(split, builder.adapter(split, short_cuts), request, coalitions)
            if way.channels(coalitions[-1]) is None:
                continue
            if split is OWN_SPLIT:
                return [way]
            # Some faults show only on many rows, and a single feature is quick even there.
            own = builder.adapter(OWN_SPLIT, short_cuts)
            return [way, _PlainWay(OWN_SPLIT, own, request, coalitions[:1])]
    return []


def _telling_coalitions(n_players: int, n_halves: int) -> Bools:
    """The last player alone, every other player, perhaps the rest, and last all of them."""
    players = np.arange(n_players)
    halves = [players % 2 == parity for parity in range(min(n_halves, n_players))]
    chosen = np.unique([players == players[-1], *halves, players >= 0], axis=0)
    return chosen[np.argsort(chosen.sum(axis=1), kind="stable")]
