"""For whom does the predictor do worse? It asks the user's predictor: no refits."""

from ._groups import read_groups
from ._search import FEWEST_ROWS_TO_SEARCH, Segment
from ._segments import SIDES, segment_table, segments

__all__ = ["FEWEST_ROWS_TO_SEARCH", "SIDES", "Segment", "read_groups", "segment_table", "segments"]
