"""The names of the short cuts, by which each is switched on and off."""

from enum import Flag, auto


class ShortCut(Flag):
    """A set of short cuts. With none of them, every coalition is fitted by MAPIE itself."""

    NONE = 0
    PLAIN_TABLES = auto()  # arrays in place of frames
    ENCODING_ONCE = auto()  # a pipeline's first steps are fitted once
    LEAN_TRAINER = auto()  # a model is trained without its wrapper and its checks
    LEAST_SQUARES = auto()  # all coalitions are solved from one factorization
    DIRECT_SCORES = auto()  # conformity scores come straight from the models' predictions
    ROWS_AT_ONCE = auto()  # under `online`, a model predicts all blocks of rows in one call
    ALL = PLAIN_TABLES | ENCODING_ONCE | LEAN_TRAINER | LEAST_SQUARES | DIRECT_SCORES | ROWS_AT_ONCE
