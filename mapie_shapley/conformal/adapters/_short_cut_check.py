"""The one comparison of the short cuts with the plain way, in which MAPIE fits each coalition.

No short cut checks itself. What they give together is compared on a few coalitions, and one that
makes a difference is switched off.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import product

import numpy as np

from ..._coalitions import Bools, Floats
from ..._logging import Attempt, logger
from ..._types import Params
from ..models.short_cuts import Runs, ShortCut
from ._adapter import MAIN, Adapter, Prepared, Request
from ._builder import AdapterBuilder
from ._resplitting import OWN_SPLIT, Split

_TOLERANCE = 1e-6  # of the width
_ROUNDING = 1e-11  # of a bound, which is all that is left to go by where the width is zero

_Build = Callable[[ShortCut], Adapter]  # one split's adapter, which may take these short cuts


def short_cuts_of(adapter: Adapter) -> ShortCut:
    batch = adapter.batch()
    return adapter.short_cuts | (ShortCut.NONE if batch is None else batch.short_cuts)


@dataclass(frozen=True)
class Verdict:
    """The short cuts that are ``allowed``, and those that are not because of a ``fault``."""

    allowed: ShortCut
    faulty: ShortCut = ShortCut.NONE
    fault: str = ""
    seconds: float = 0.0
    findings: dict = field(default_factory=dict)  # of reading the models, which need not be redone


# Calls a function where the user's models are fitted, which may be in another process.
Run = Callable[[Callable[[], Verdict]], Verdict]


def checked_adapter(
    builder: AdapterBuilder, offered: ShortCut, request: Request, sample: Split | None, run: Run
) -> Adapter:
    """The user's own split, with those short cuts that give MAPIE's numbers for ``request``.

    ``sample`` has fewer rows, on which most of the comparison is to be made.
    """
    check = _Check(builder.without_fitted_models(), offered, request, sample)
    verdict = Verdict(ShortCut.NONE, offered, "the comparison with MAPIE could not be run")
    with Attempt("comparing the short cuts with MAPIE"):  # else the verdict above stands
        verdict = check() if check.stays_in_the_caller else run(check)
    builder.findings.update(verdict.findings)
    adapter = check.own(verdict.allowed)
    _report(adapter, offered, verdict)
    return adapter


def _report(adapter: Adapter, offered: ShortCut, verdict: Verdict) -> None:
    if not offered:
        logger.info("All short cuts are off, as was asked.")
        return
    kept = short_cuts_of(adapter)
    logger.info("Short cuts that are on: %s. Checking took %.3f s.", kept, verdict.seconds)
    if verdict.faulty:
        logger.info("Switched off: %s, because %s.", verdict.faulty, verdict.fault)
    unsuited = offered & ~kept & ~verdict.faulty
    if not adapter.needs_outcomes:
        unsuited &= ~ShortCut.ROWS_AT_ONCE
    if unsuited:
        needs = "; ".join(f"{each} ({each.requirement})" for each in unsuited)
        logger.info("Off for lack of what they need: %s.", needs)


@dataclass
class _Check:
    """The comparison, as a function that can be sent to a worker.

    Of the short cuts that are ``offered``, an adapter *takes* those that suit its model.
    """

    builder: AdapterBuilder
    offered: ShortCut
    request: Request
    sample: Split | None

    @cached_property
    def own(self) -> _Build:
        """Builds adapters for the user's own split, each once."""
        return cache(partial(self.builder.adapter, OWN_SPLIT))

    def __getstate__(self) -> Params:
        state = {name: value for name, value in vars(self).items() if name != "own"}
        return state | {"builder": replace(self.builder, prepared={})}

    @property
    def stays_in_the_caller(self) -> bool:
        """If the run itself would start no worker process, or there is nothing to fit.

        An unknown model is not even read here, since that takes fits, in which it may print.
        """
        if not self.builder.knows_its_models:
            return False
        stays = True  # a set-up that fails is judged here
        with Attempt("setting up the short cuts"):
            adapter = self.own(self.offered)
            is_quiet = adapter.runs is Runs.ON_THREADS or adapter.batch() is not None
            stays = is_quiet or not adapter.short_cuts
        return stays

    def __call__(self) -> Verdict:
        taken = self.offered
        with Attempt("setting up the short cuts"):
            taken = short_cuts_of(self.own(self.offered))
        start = time.perf_counter()
        verdict = self._judge(taken) if taken else Verdict(self.offered)
        return replace(verdict, seconds=time.perf_counter() - start, findings=self.builder.findings)

    def _judge(self, taken: ShortCut) -> Verdict:
        """Tries all that are ``taken``, then all but each one, and last none."""
        plain_ways = self._plain_ways(taken)
        if not plain_ways:
            tables = taken & ShortCut.PLAIN_TABLES
            return Verdict(tables, taken & ~tables, "MAPIE itself fails on all features")

        def fault_of(allowed: ShortCut) -> str:
            """The first difference from MAPIE with these short cuts, or "" if there is none."""
            differences = (found for way in plain_ways for found in way.differences(allowed))
            with Attempt("trying the short cuts") as attempt:
                first = next(differences, "")
            return first if attempt.error is None else f"it fails with {attempt.error!r}"

        fault = fault_of(self.offered)
        if not fault:
            return Verdict(self.offered)
        for suspect in taken:
            if not fault_of(taken & ~suspect):
                return Verdict(taken & ~suspect, suspect, fault)
        tables = plain_ways[0].adapter.short_cuts
        return Verdict(tables, taken & ~tables, fault)

    def _plain_ways(self, taken: ShortCut) -> list["_PlainWay"]:
        """MAPIE on the sample, if any, and on all rows. Empty if it fails on all columns."""
        data, builds = self.builder.data, [self.own]
        if self.sample is not None:
            builds.insert(0, partial(self.builder.adapter, self.sample))
        # One half will do where a plain fit costs a hundred of ours, or little is at stake.
        fits_each = ShortCut.DIRECT_SCORES in taken and ShortCut.LEAST_SQUARES not in taken
        n_halves = 2 if fits_each else 1
        coalitions = data.columns_of(_test_coalitions(len(data.player_names), n_halves))
        # A model may refuse the names of the user's columns, and take plain ones.
        choices = dict.fromkeys([ShortCut.NONE, taken & ShortCut.PLAIN_TABLES])
        for build, tables in product(builds, choices):
            with Attempt("setting up the plain way"):
                way = _PlainWay(build, tables, self.request, coalitions)
                if way.channels(coalitions[-1]) is None:
                    continue
                if build is self.own:
                    return [way]
                # Some faults show only on many rows, and a single feature is quick even there.
                return [way, _PlainWay(self.own, tables, self.request, coalitions[:1])]
        return []


@dataclass(frozen=True)
class _Prediction:
    """A coalition's channels, and the columns that its fit claims to need."""

    channels: Floats
    needed: Bools


class _PlainWay:
    """MAPIE's own predictions for ``request`` under one split, to compare on ``coalitions``."""

    def __init__(
        self, build: _Build, tables: ShortCut, request: Request, coalitions: Bools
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
                if single.needed.any():  # the fit claims to be that of these columns alone, too
                    yield from self._compare(single.channels, single.needed, _TOLERANCE)

    def _compare(self, ours: Floats, columns: Bools, tolerance: float) -> Iterator[str]:
        if (plain := self.channels(columns)) is None:
            return
        slack = tolerance * self.adapter.unit(plain)
        differs = ~np.isclose(ours, plain, rtol=_ROUNDING, atol=slack, equal_nan=True)
        if differs.any():
            yield (
                f"it gives {ours[differs][0]:.9g} where MAPIE gives {plain[differs][0]:.9g}, with "
                f"{columns.sum()} of the {len(columns)} columns"
            )


def _predict(adapter: Adapter, columns: Bools, prepared: Prepared, n_channels: int) -> _Prediction:
    """Each channel from the fit that it belongs to."""
    fit_names = [adapter.fit_name_of(channel) for channel in range(n_channels)]
    made, needed = {}, np.zeros_like(columns)
    for fit_name in dict.fromkeys(fit_names):
        fit = adapter.fit(columns, fit_name)
        made[fit_name] = adapter.predict(fit.predictor, columns, prepared, fit_name)
        needed |= columns if fit.needed is None else fit.needed
    return _Prediction(
        np.vstack([made[fit_name][at] for at, fit_name in enumerate(fit_names)]), needed
    )


def _test_coalitions(n_players: int, n_halves: int) -> Bools:
    """The last player alone, every other player, perhaps the rest, and last all of them."""
    players = np.arange(n_players)
    halves = [players % 2 == parity for parity in range(min(n_halves, n_players))]
    chosen = np.unique([players == players[-1], *halves, players >= 0], axis=0)
    return chosen[np.argsort(chosen.sum(axis=1), kind="stable")]
