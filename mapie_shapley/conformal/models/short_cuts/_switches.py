"""The names of the short cuts, by which each is switched on and off."""

from enum import Flag, auto


class ShortCut(Flag):
    """A set of short cuts. With none of them, every coalition is fitted by MAPIE itself.

    A member stands before those that it builds on.
    """

    NONE = 0
    ROWS_AT_ONCE = auto()  # a model predicts many blocks of rows in one call
    LEAST_SQUARES = auto()  # all coalitions are solved from one factorization
    SPARE_COLUMNS = auto()  # a fit also serves the coalitions without the columns that it ignores
    LEAN_TRAINER = auto()  # a model is trained without its wrapper and its checks
    ENCODING_ONCE = auto()  # a pipeline's first steps are fitted once
    DIRECT_SCORES = auto()  # conformity scores come straight from the models' predictions
    PLAIN_TABLES = auto()  # arrays in place of frames
    ALL = (
        ROWS_AT_ONCE
        | LEAST_SQUARES
        | SPARE_COLUMNS
        | LEAN_TRAINER
        | ENCODING_ONCE
        | DIRECT_SCORES
        | PLAIN_TABLES
    )

    def __str__(self) -> str:
        return ", ".join(str(each.name).lower().replace("_", " ") for each in self) or "none"

    @property
    def requirement(self) -> str:
        """What a single short cut needs, to say why it is off."""
        return _REQUIREMENTS[self]


_REQUIREMENTS = {
    ShortCut.ROWS_AT_ONCE: "one of MAPIE's plain scores",
    ShortCut.LEAST_SQUARES: "LinearRegression or Ridge on float64, split or cross-conformal",
    ShortCut.SPARE_COLUMNS: "the lean trainer, and columns that it cannot bundle with loss",
    ShortCut.LEAN_TRAINER: "direct scores, and LightGBM with plain settings",
    ShortCut.ENCODING_ONCE: "first steps that keep columns apart and float32 as it is",
    ShortCut.DIRECT_SCORES: "a split predictor with one of MAPIE's plain scores",
    ShortCut.PLAIN_TABLES: "a frame, and a model and a score that ignore its names",
}
