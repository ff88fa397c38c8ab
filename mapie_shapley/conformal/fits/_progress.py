"""The progress bar."""

from tqdm import tqdm

_SECONDS_BEFORE_AUTOMATIC_BAR = 3.0


def check_progress(progress: object) -> None:
    if not isinstance(progress, bool) and progress != "auto":
        raise ValueError(f"`progress` must be True, False or 'auto'; got {progress!r}.")


def progress_bar(progress: bool | str, total: int) -> tqdm:
    # The empty and the full coalition come first, alone, and get no bar of their own.
    wait = progress == "auto" or total <= 2
    return tqdm(
        total=total,
        desc="Coalitions",
        unit=" coalitions",
        disable=not progress,
        delay=_SECONDS_BEFORE_AUTOMATIC_BAR if wait else 0.0,
        smoothing=0.05,
    )
