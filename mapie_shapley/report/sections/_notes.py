"""The foot of the page: how it was made, and the warnings of the run in the reader's words."""

from ..._wording import count_of
from .._findings import Findings, Omitted
from .._words import named
from ._dropping import DOUBTS

# A warning is written for a programmer, and may list labels, which can be people's names. So its
# text never reaches the page. It is recognized by a phrase, and told anew.
_RETOLD = {
    "does not reproduce": (
        "A retrained copy of the model does not match the one in use. What this page says of the "
        "features' worth, and of dropping them, is about the copies."
    ),
    "Bounds are crossed": "Some intervals of retrained copies had their ends the wrong way round.",
    "Sets are empty": "Some sets of retrained copies were empty. They count as 0 in the set size.",
    "even noise": "Many rows tie, so any feature may get some credit just for telling them apart.",
    "mostly noise": "The features' effects are rough, as few fits were made.",
    "drifts slowly": (
        "The results drift through the table, as they do over time. A group of rows may stand out "
        "only because it lies in one stretch."
    ),
    "The explainer has `groups`": "Rows that belong together were counted as separate ones.",
    "Two fits on the same columns differ": "The model differs from one training to the next.",
}
_UNSEEN_LABELS = "unseen labels"
# Phrases of the warnings whose matter a section has told already.
_SAID_ABOVE = (
    "The rows of `X",
    "has no integer seed",
    "There are no 95% limits",
    "The budget allows only",
    *DOUBTS,
)


def how_made(found: Findings) -> str:
    n_predicted = found.uncertainty.overall.n_rows
    text = (
        f"The model is {found.predictor}, with {count_of(len(found.features), 'feature')}. It was "
        f"asked about {count_of(n_predicted, 'row')}"
    )
    text += f" of {found.n_rows:,}, for want of time." if n_predicted < found.n_rows else "."
    if isinstance(found.summary, Omitted):
        return text
    n_splits = found.summary.attrs["n_splits"]
    splits = "its own split" if n_splits is None else count_of(n_splits, "split")
    fits = count_of(found.summary.attrs["n_fits"], "fit")
    return f"{text} The features' effects rest on {fits}, on {splits} of the data."


def minor_warnings(found: Findings) -> list[str]:
    """Each kind once, and a count of those that have no words for a reader."""
    told, n_others = [], 0
    for message in dict.fromkeys(found.warnings):
        if _UNSEEN_LABELS in message:
            told.append(_unseen_labels(message, found))
        elif phrase := next((phrase for phrase in _RETOLD if phrase in message), None):
            told.append(_RETOLD[phrase])
        elif not any(phrase in message for phrase in _SAID_ABOVE):
            n_others += 1
    if n_others:
        told.append(
            f"Whoever made this page was given {count_of(n_others, 'technical warning')}, which "
            "it does not repeat."
        )
    return list(dict.fromkeys(told))


def _unseen_labels(message: str, found: Findings) -> str:
    columns = [name for name in found.features if f"The column {name!r} " in message]
    where = f" in {named(columns)}" if columns else ""
    rows = "reference rows" if message.startswith("`reference`") else "rows"
    return f"Some {rows} have categories{where} that the model never saw in training."
