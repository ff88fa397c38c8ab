"""The one comparison of the short cuts with the plain way, in which MAPIE fits each coalition.

No short cut checks itself. What they give together is compared on a few coalitions, and one that
makes a difference is switched off.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np

from ..._coalitions import Bools, Floats
from ..._logging import Attempt, logger
from ..models.short_cuts import ShortCut
from ..tables import Data
from ._adapter import MAIN, Adapter, Prepared, Request
from ._builder import AdapterBuilder
from ._resplitting import OWN_SPLIT, small_sample

_TOLERANCE = 1e-6  # of the width
_ROUNDING = 1e-11  # of a bound, which is all that is left to go by where the width is zero
# With more training rows than this, most of the comparison is made on a sample.
_MANY_ROWS, _SAMPLE_ROWS = 5_000, 2_000

_Build = Callable[[ShortCut], Adapter]  # one split's adapter, which may take these short cuts


def short_cuts_of(adapter: Adapter) -> ShortCut:
    batch = adapter.batch()
    return adapter.short_cuts | (ShortCut.NONE if batch is None else batch.short_cuts)


@dataclass(frozen=True)
class _Verdict:
    """The adapter to use, and the short cuts that it does without because of a ``fault``."""

    adapter: Adapter
    faulty: ShortCut = ShortCut.NONE
    fault: str = ""


def checked_adapter(
    builder: AdapterBuilder, offered: ShortCut, request: Request, *, may_sample: bool
) -> Adapter:
    """The user's own split, with those short cuts that give MAPIE's numbers on these rows."""
    build, taken = cache(partial(builder.adapter, OWN_SPLIT)), offered
    with Attempt("setting up the short cuts"):
        taken = short_cuts_of(build(offered))
    if not taken:
        verdict = _Verdict(build(offered))
    else:
        start = time.perf_counter()
        builds: list[_Build] = [build]
        if may_sample and len(builder.data.y_train) > _MANY_ROWS:
            builds.insert(0, partial(builder.adapter, small_sample(builder.data, _SAMPLE_ROWS)))
        verdict = _judge(build, offered, taken, _plain_ways(builds, request, taken, builder.data))
        logger.info("Comparing the short cuts with MAPIE took %.3f s.", time.perf_counter() - start)
    kept = short_cuts_of(verdict.adapter)
    logger.info("Short cuts that are on: %s%s.", kept, "" if offered else ", as was asked")
    for each in offered & ~kept:
        reason = verdict.fault if each in verdict.faulty else f"it needs {each.requirement}"
        logger.info("The short cut '%s' is off, because %s.", each, reason)
    return verdict.adapter


def _judge(
    build: _Build,
    offered: ShortCut,
    taken: ShortCut,
    plain_ways: list["_PlainWay"],
) -> _Verdict:
    """Tries all that are ``taken``, then all but each one, and last none."""
    if not plain_ways:
        return _Verdict(build(taken & ShortCut.PLAIN_TABLES), taken, "MAPIE fails on all features")

    def fault_of(short_cuts: ShortCut) -> str:
        with Attempt("trying the short cuts") as attempt:
            return next((found for way in plain_ways for found in way.differences(short_cuts)), "")
        return f"it fails with {attempt.error!r}"

    if not (fault := fault_of(offered)):
        return _Verdict(build(offered))
    for suspect in taken:
        if not fault_of(taken & ~suspect):
            return _Verdict(build(taken & ~suspect), suspect, fault)
    return _Verdict(build(plain_ways[0].adapter.short_cuts), taken, fault)


@dataclass(frozen=True)
class _Prediction:
    """A coalition's channels, and the columns that its fit claims to need."""

    channels: Floats
    needed: Bools


class _PlainWay:
    """MAPIE's own predictions for ``request`` under one split, to compare on ``coalitions``."""

    def __init__(
        self,
        build: _Build,
        tables: ShortCut,
        request: Request,
        coalitions: Bools,
    ) -> None:
        self.adapter = build(tables)
        self._build, self._request, self._coalitions = build, request, coalitions
        self._prepared = self.adapter.prepare(request)
        self._known: dict[bytes, Floats | None] = {}

    def channels(self, columns: Bools) -> Floats | None:
        """None where MAPIE fails. Steps that are fitted once can still serve such a coalition."""
        if (key := columns.tobytes()) not in self._known:
            self._known[key] = None
            with Attempt("the plain way"):
                predictor = self.adapter.fit(columns, MAIN).predictor
                self._known[key] = self.adapter.predict(predictor, columns, self._prepared, MAIN)
        return self._known[key]

    def differences(self, allowed: ShortCut) -> Iterator[str]:
        """Says where an adapter with these short cuts gives other numbers."""
        adapter = self._build(allowed)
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
    builds: list[_Build], request: Request, taken: ShortCut, data: Data
) -> list[_PlainWay]:
    """``builds`` are for the sample, if any, and the own split. Empty if MAPIE fails on both."""
    # One half will do where a plain fit takes as long as a hundred of ours, or little is at stake.
    fits_each = ShortCut.DIRECT_SCORES in taken and ShortCut.LEAST_SQUARES not in taken
    coalitions = data.columns_of(_telling_coalitions(len(data.player_names), 1 + fits_each))
    # A model may refuse the user's table for its names or types, and take a plain one.
    tables = dict.fromkeys([ShortCut.NONE, taken & ShortCut.PLAIN_TABLES])
    for build, short_cuts in product(builds, tables):
        with Attempt("setting up the plain way"):
            way = _PlainWay(build, short_cuts, request, coalitions)
            if way.channels(coalitions[-1]) is None:
                continue
            if build is builds[-1]:
                return [way]
            # Some faults show only on many rows, and a single feature is quick even there.
            return [way, _PlainWay(builds[-1], short_cuts, request, coalitions[:1])]
    return []


def _telling_coalitions(n_players: int, n_halves: int) -> Bools:
    """The last player alone, every other player, perhaps the rest, and last all of them."""
    players = np.arange(n_players)
    halves = [players % 2 == parity for parity in range(min(n_halves, n_players))]
    chosen = np.unique([players == players[-1], *halves, players >= 0], axis=0)
    return chosen[np.argsort(chosen.sum(axis=1), kind="stable")]
