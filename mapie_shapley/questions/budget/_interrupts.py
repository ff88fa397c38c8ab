"""The one line that follows Ctrl-C: what is kept, and how to get an answer from it."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from ..._logging import logger
from ._work import Work

Method = TypeVar("Method", bound=Callable[..., Any])

_NEARLY_FINISHED = 0.1  # the share of its fits that an answer may lack, and still be at hand


def says_what_is_kept(method: Method) -> Method:
    """For a method of an explainer. Any advice comes as a note on the interrupt."""

    @wraps(method)
    def interruptible(explainer: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            return method(explainer, *arguments, **keywords)
        except KeyboardInterrupt as interrupt:
            advice = getattr(interrupt, "__notes__", ["Call again to go on."])[-1]
            logger.warning(
                "Interrupted; the %d finished fits are kept. %s", explainer.n_fits, advice
            )
            raise

    return cast(Method, interruptible)


def advise_a_budget(work: Work, tried: list[int]) -> str:
    """Name the largest of the budgets ``tried`` whose fits are at hand, or else the smallest."""
    if work.inquiry.pool.n_fits:
        for max_fits in sorted(tried, reverse=True):
            if work.count_missing(max_fits) <= _NEARLY_FINISHED * work.count_fits(max_fits):
                return f"For an answer from them now, call again with max_fits={max_fits}."
    return f"For the quickest answer, call again with max_fits={work.fewest_fits()}."
