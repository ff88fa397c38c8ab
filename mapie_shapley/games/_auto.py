"""How ``method="auto"`` and ``splits="auto"`` spend a budget of fits.

All depends on the arguments alone. The splits, those with margins and each split's share all grow
with the budget, so that a larger budget uses nearly all fits of a smaller one.
"""

from bisect import bisect_right
from math import isqrt

from .._checks import check_count
from ._dividends import MAX_EXACT_PLAYERS
from ._exact import Exact
from ._method import Method
from ._problem import Outline
from ._strategy import Strategy
from ._weight_systems import WeightSystem, can_sample, is_built_in, weighs_by_row
from .permutation import PermutationSampling, most_coalitions_met, most_orders
from .surrogate import MAX_MODELLED, Surrogate, check_players, default_budget

# "Cheap" coalitions cost microseconds, as those of a linear model do.
_EXACT_PLAYERS, _EXACT_PLAYERS_IF_CHEAP = 12, 16
_EXACT_FITS_IF_CHEAP = 2**20  # of all splits together
_WORTH_BEING_EXACT = 1.25  # times the default budget: so few more fits are quicker than modelling
_SAMPLED_FITS, _SAMPLED_FITS_IF_CHEAP = 5_000, 60_000
_MODELLED_FITS_IF_CHEAP = 5_000  # beyond that, the surrogate takes longer than any cheap fits
_SAMPLED_PER_MODELLED = 10  # orders need about so many times the surrogate's fits for its error
_DEFAULT_ORDERS = 20  # at least, however many the players

_SPLITS, _MOST_SPLITS = 32, 128  # for the default budget, and for any
_SPLITS_OF_NAMED_METHOD = 8  # it runs in full on each

# A split's margins are the coalitions of each player alone, and of all but each player.
_MOST_MARGIN_SPLITS = 8  # Student's t is then within a fifth of its limit
_FITS_PER_MARGIN_SPLIT = 1_250  # more of them, so that each group of splits has some
# Of the budget. A summary needs the margins of all splits that the user has asked for.
_MARGIN_SHARE, _MARGIN_SHARE_OF_GIVEN_SPLITS = 0.25, 0.4

# What honest limits take at least.
_FEWEST_ORDERS, _FEWEST_ORDERS_PER_SPLIT = 9, 2
_FEWEST_PER_SPLIT, _FEWEST_PER_PLAYER = 8, 0.4  # coalitions, besides the margins
_FEWEST_ESTIMATED_SPLITS = 3

_MOST_LOST_TO_ROUNDING = 256  # fits, when a budget is divided evenly between the splits


def choose_strategy(
    method: object,
    n_players: int,
    system: WeightSystem,
    *,
    cheap: bool,
    n_splits: int | None,
    max_fits: int | None = None,
    with_margins: bool = False,
) -> Strategy:
    """The checked strategy.

    ``cheap`` says that a coalition costs microseconds. ``n_splits=None`` leaves their number to
    be chosen. ``with_margins`` says that the caller will also evaluate each player alone and left
    out, in the first ``margin_splits`` splits; ``max_fits`` then covers those too.
    """
    if isinstance(method, str) and method == "auto":
        planner = _Planner(n_players, system, n_splits, with_margins)
        return planner.by_default(cheap) if max_fits is None else planner.within(max_fits, cheap)
    if isinstance(method, str) and method == "exact":
        method = Exact()
    if not isinstance(method, Method):
        raise ValueError(
            "`method` must be 'auto', 'exact', or an instance of Exact, PermutationSampling or "
            f"Surrogate, such as Surrogate(2000); got {method!r}."
        )
    if max_fits is not None:
        raise ValueError(
            "`max_fits` and `max_seconds` go with method='auto' only, since "
            f"{method._name(n_players)} sets its own number of fits. Leave out one of the two."
        )
    method._check(n_players, system)
    outline = Outline(n_players, n_splits or _SPLITS_OF_NAMED_METHOD, system)
    return Strategy(method, outline, outline.n_splits, with_margins, automatic=False)


def fewest_fits(
    n_players: int, system: WeightSystem, *, n_splits: int | None, with_margins: bool = False
) -> int:
    """The smallest ``max_fits`` that is not refused."""
    return _Planner(n_players, system, n_splits, with_margins).fewest()


class _Planner:
    """The ways to spend fits on one job. ``n_splits`` is None where it is to be chosen."""

    def __init__(
        self, n_players: int, system: WeightSystem, n_splits: int | None, with_margins: bool
    ) -> None:
        self._n_players, self._system = n_players, system
        self._n_given_splits, self._with_margins = n_splits, with_margins
        self._n_coalitions = 2**n_players
        self._fewest_exact = (n_splits or 2) * self._n_coalitions
        # Weights that differ by row need the players alone in each split, and are slow to model.
        self._by_row = weighs_by_row(system)
        self._usual_splits = _SPLITS // 2 if self._by_row else _SPLITS
        self._fits_of_margins = Outline(n_players, 1, system).fits_of_margins
        tiny = self._fewest_exact <= self._fewest_estimated(all_margins=True)
        self._exact_only = tiny or not can_sample(system)

    def fewest(self) -> int:
        if self._exact_only:
            Exact()._check(self._n_players, self._system)
            return self._fewest_exact
        return self._fewest_estimated(self._with_margins)

    def within(self, max_fits: int, cheap: bool) -> Strategy:
        """The strategy that makes the most of ``max_fits``."""
        check_count("max_fits", max_fits, 1)
        max_fits, fewest = int(max_fits), self.fewest()
        if max_fits < fewest:
            job = f"{self._n_players:,} features"
            if (self._n_given_splits or 1) > 1:
                job += f" and {self._n_given_splits} splits"
            raise ValueError(
                f"`max_fits={max_fits}` is too small for an honest answer with {job}. The "
                f"smallest that would do is max_fits={fewest}."
            )
        best = self._divide(max_fits, cheap)
        # One more split can round every split's share down, so that a larger budget would use
        # fewer fits than a smaller one. The smaller one is then taken.
        is_modelled = isinstance(best.method, Surrogate)
        if is_modelled and max_fits - best.n_fits <= _MOST_LOST_TO_ROUNDING:
            smaller = max_fits - 1
            while smaller > max(best.n_fits, fewest - 1):
                best = max(best, self._divide(smaller, cheap), key=lambda each: each.n_fits)
                smaller -= 1
        return best

    def _divide(self, max_fits: int, cheap: bool) -> Strategy:
        """Exact if that fits. Else the surrogate, unless the fits are too many for it to model."""
        n_splits = self._n_splits(max_fits)
        affordable = (
            self._n_players <= MAX_EXACT_PLAYERS and n_splits * self._n_coalitions <= max_fits
        )
        if affordable or self._exact_only:
            return self._exact(
                self._n_given_splits or min(max_fits // self._n_coalitions, _MOST_SPLITS)
            )
        most_modelled = MAX_MODELLED * n_splits
        if cheap and not self._by_row:
            most_modelled = _MODELLED_FITS_IF_CHEAP
        too_many = max_fits >= _SAMPLED_PER_MODELLED * most_modelled and not self._by_row
        if too_many or not is_built_in(self._system):
            return self._sampled_within(max_fits, n_splits)
        budget = max(min(max_fits, most_modelled), self.fewest())
        return self._modelled(budget, self._n_splits(budget), self._with_margins)

    def by_default(self, cheap: bool) -> Strategy:
        """Without a budget. Margins change nothing here, so that a call and a summary agree."""
        players, system = self._n_players, self._system
        # From 13 to 16 players, 1,000 fits leave too much of a noisy model's error.
        shared = 2_000 if _EXACT_PLAYERS < players <= 16 else default_budget(players)
        n_splits = self._n_given_splits or self._usual_splits
        if cheap:
            # Beyond 12 players, orders over many splits beat the exact splits of the same time.
            players_up_to = (
                _EXACT_PLAYERS_IF_CHEAP if self._n_given_splits or self._by_row else _EXACT_PLAYERS
            )
            exact = (
                players <= players_up_to and n_splits * self._n_coalitions <= _EXACT_FITS_IF_CHEAP
            )
        else:
            affordable = 2**_EXACT_PLAYERS if n_splits == 1 else _WORTH_BEING_EXACT * shared
            exact = n_splits * self._n_coalitions <= affordable
        if exact:
            return self._exact(n_splits)
        if self._exact_only:
            return self._exact(
                self._n_given_splits or min(max(shared // self._n_coalitions, 4), _SPLITS)
            )
        # Many cheap orders beat the few thousand coalitions that a surrogate can digest, unless
        # they have to be reweighted for each row.
        if is_built_in(system) and (not cheap or self._by_row):
            budget = default_budget(players) if n_splits == 1 else shared
            budget = max(budget, self._fewest_estimated(all_margins=False))
            return self._modelled(budget, min(self._n_splits(budget), n_splits), False)
        if not cheap and players <= _EXACT_PLAYERS:
            n_orders = self._orders_within(shared // n_splits) * n_splits
        else:
            fits = _SAMPLED_FITS_IF_CHEAP if cheap else _SAMPLED_FITS
            n_orders = max(fits // players, _DEFAULT_ORDERS)
        n_splits = self._n_given_splits or min(_SPLITS, n_orders // _FEWEST_ORDERS_PER_SPLIT)
        return self._sampled(n_orders // n_splits, n_splits, _MOST_MARGIN_SPLITS)

    def _n_splits(self, budget: int) -> int:
        """A small budget is divided as evenly between splits and within them as it can be."""
        if self._n_given_splits is not None:
            return self._n_given_splits
        # Beyond the usual number, each further split is to get eight fits for each player.
        most = min(max(_SPLITS, budget // (8 * self._n_players)), _MOST_SPLITS)
        wanted = min(isqrt(budget) + 1, most)
        if self._by_row:
            wanted = min(wanted, budget // (3 * self._n_players), self._usual_splits)
        if self._with_margins or is_built_in(self._system):
            budget -= self._margin_splits(budget) * self._fits_of_margins
        return max(min(wanted, budget // self._least_share), _FEWEST_ESTIMATED_SPLITS)

    @property
    def _least_share(self) -> int:
        """The fewest fits that any split gets, besides its margins."""
        if is_built_in(self._system):
            for_weights = self._n_players if self._by_row else 0  # each player alone
            return _FEWEST_PER_SPLIT + for_weights
        orders = _FEWEST_ORDERS if self._n_given_splits == 1 else _FEWEST_ORDERS_PER_SPLIT
        # A user's rule may ask for every player alone, which costs as much as one order.
        return (orders + 1) * self._n_players

    def _margin_splits(self, budget: int) -> int:
        """How many splits get their margins. It takes two to show a variance."""
        share = _MARGIN_SHARE_OF_GIVEN_SPLITS if self._n_given_splits else _MARGIN_SHARE
        affordable = int(share * budget) // (2 * self._n_players)
        most = max(_MOST_MARGIN_SPLITS, budget // _FITS_PER_MARGIN_SPLIT)
        return min(max(affordable, 1 if self._n_given_splits else 2), most)

    def _fewest_estimated(self, all_margins: bool) -> int:
        """``all_margins`` says that the caller will evaluate those of every given split."""
        if not (all_margins or is_built_in(self._system)):
            margin_splits = 0  # only the surrogate needs them for itself
        elif self._n_given_splits is None:
            margin_splits = 2
        else:
            margin_splits = self._n_given_splits if all_margins else 1
        n_splits = self._n_given_splits or _FEWEST_ESTIMATED_SPLITS
        shares = max(n_splits * self._least_share, int(_FEWEST_PER_PLAYER * self._n_players))
        return shares + margin_splits * self._fits_of_margins

    def _exact(self, n_splits: int) -> Strategy:
        Exact()._check(self._n_players, self._system)
        return self._strategy(Exact(), n_splits, n_splits)

    def _modelled(self, budget: int, n_splits: int, all_margins: bool) -> Strategy:
        """The surrogate: margins for the first splits, and the rest shared evenly by all."""
        check_players(self._n_players)
        margin_splits = n_splits
        if (
            self._n_given_splits is None or not all_margins
        ):  # only given splits all need their margins
            affordable = (budget - n_splits * self._least_share) // self._fits_of_margins
            margin_splits = min(self._margin_splits(budget), affordable, n_splits)
        share = (budget - margin_splits * self._fits_of_margins) // n_splits
        method = Surrogate(min(share, MAX_MODELLED - self._fits_of_margins))
        return self._strategy(method, n_splits, margin_splits, designed=margin_splits)

    def _sampled_within(self, max_fits: int, n_splits: int) -> Strategy:
        margin_splits = self._n_given_splits or min(self._margin_splits(max_fits), n_splits)
        for_margins = margin_splits * self._fits_of_margins if self._with_margins else 0
        share = (max_fits - for_margins) // n_splits
        if not is_built_in(self._system):
            share -= self._n_players  # a user's rule may ask for every player alone
        n_orders = min(self._orders_within(share), most_orders(self._n_players))
        return self._sampled(n_orders, n_splits, margin_splits)

    def _orders_within(self, share: int) -> int:
        """The most random orders that cannot meet more than ``share`` coalitions."""
        counts = range(1, min(share, _EXACT_FITS_IF_CHEAP // self._n_players) + 1)
        return bisect_right(counts, share, key=lambda n: most_coalitions_met(self._n_players, n))

    def _sampled(self, n_orders: int, n_splits: int, margin_splits: int) -> Strategy:
        method = PermutationSampling(max(n_orders, _FEWEST_ORDERS_PER_SPLIT))
        method._check(self._n_players, self._system)
        return self._strategy(method, n_splits, min(margin_splits, n_splits))

    def _strategy(
        self, method: Method, n_splits: int, margin_splits: int, designed: int = 0
    ) -> Strategy:
        """``designed`` counts the splits whose margins the surrogate itself asks for."""
        outline = Outline(self._n_players, n_splits, self._system, designed)
        margin_splits = self._n_given_splits or margin_splits
        return Strategy(method, outline, margin_splits, self._with_margins, automatic=True)
