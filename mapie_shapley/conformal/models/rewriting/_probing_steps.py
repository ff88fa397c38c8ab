"""Finding out, by trying, how a step that cannot be read treats its columns."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from ...._coalitions import Bools, Ints
from ...._logging import Attempt
from ...._types import Estimator
from ...tables import (
    Table,
    Target,
    convert_like,
    is_frame,
    select,
    take,
    to_pandas,
    varying_columns,
)
from ._step_outputs import (
    FEW_COLUMNS,
    as_columns,
    column_digests,
    differing,
    halves,
    interleave,
    same_columns,
    width_of,
    with_columns_shifted,
    with_names,
)
from ._trial_fits import transformed, try_step

# Limits on the cost of the trials.
_TRIAL_ROWS = 300
_MOST_COLUMNS_STRETCHED = 200


def spread_rows(X: Table, count: int) -> Ints:
    """Evenly spaced, so that a sorted table shows all of its range."""
    return np.linspace(0, X.shape[0] - 1, min(X.shape[0], count)).astype(int)


def changed_outputs(fitted: Estimator, X: Table, other: Table) -> Bools:
    """Which outputs differ when the step is given ``other`` in place of ``X``."""
    return differing(*(column_digests(transformed(fitted, table)) for table in (X, other)))


def find_sources(fitted: Estimator, X: Table) -> Bools:
    """Shape (outputs, inputs): which outputs move when each input does."""
    output = transformed(fitted, X)
    if width_of(X) == 1:
        return np.ones((width_of(output), 1), dtype=bool)
    digests = column_digests(output)

    def moving(columns: Bools) -> Bools:
        return differing(
            digests, column_digests(fitted.transform(with_columns_shifted(X, columns)))
        )

    width = X.shape[1]
    sources = np.ones((len(digests), width), dtype=bool)
    if width > FEW_COLUMNS:  # an output that stands still is made from none of that half
        for half in halves(width):
            sources[np.ix_(~moving(half), half)] = False
    undecided = sources.sum(axis=1) > 1  # outputs with several candidates, now tried one by one
    for position in np.flatnonzero(sources[undecided].any(axis=0)):
        sources[:, position] = moving(np.arange(width) == position)
    _add_sources_beyond_the_rows(sources, fitted, X)
    if is_frame(X) and is_frame(output):
        _add_sources_by_name(sources, list(map(str, X.columns)), list(map(str, output.columns)))
    return sources


def _add_sources_beyond_the_rows(sources: Bools, fitted: Estimator, X: Table) -> None:
    """What is constant on these rows, such as the year of a date, may move with other values."""
    unexplained, constant = ~sources.any(axis=1), ~varying_columns(X)
    tried = np.flatnonzero(constant)
    if unexplained.any():  # any column may be its source
        tried = np.r_[tried, np.flatnonzero(~constant)]
    if not len(tried):
        return
    X = take(X, spread_rows(X, _TRIAL_ROWS))
    for position in tried[:_MOST_COLUMNS_STRETCHED]:
        column = np.arange(X.shape[1]) == position
        for other in _other_values(select(X, column)):
            with Attempt("giving a step values beyond those of the rows"):
                moved = changed_outputs(fitted, X, interleave(select(X, ~column), other, ~column))
                sources[:, position] |= moved & (unexplained | constant[position])


def _other_values(column: Table) -> Iterator[Table]:
    """The column much higher, much lower, and missing, as far as its type allows."""
    frame = to_pandas(column)
    # A date moves in its year, month, day, hour and minute.
    far = pd.Timedelta(days=4_000, hours=7, minutes=7) if frame.dtypes.iloc[0].kind in "Mm" else 1e6
    for change in (frame.add, frame.sub, lambda _: frame.mask(np.ones(frame.shape, dtype=bool))):
        with Attempt("changing the values of a column") as attempt:
            changed = convert_like(change(far), column)
        if not attempt.error:
            yield changed


def _add_sources_by_name(sources: Bools, inputs: list[str], outputs: list[str]) -> None:
    """An output that never moves may still be named after its input, as "city_paris" is."""
    for position in np.flatnonzero(~sources.any(axis=1)):
        named = [name for name in inputs if f"{outputs[position]}_".startswith(f"{name}_")]
        if named:
            sources[position, inputs.index(max(named, key=len))] = True


def takes_any_columns(step: Estimator, X: Table, y: Target) -> bool:
    """Whether it works on whichever columns it is given, and does not go by their positions."""
    rows, width = spread_rows(X, _TRIAL_ROWS), X.shape[1]
    X, y = take(X, rows), take(y, rows)
    # A rotation, and a swap of the first two, together generate every order.
    reordered = [select(X, np.roll(np.arange(width), 1)), select(X, np.r_[1, 0, 2:width])]
    fewer = [select(X, [0]), select(X, [width - 1])]

    def same_for(tables: list[Table]) -> bool:
        outputs = (try_step(step, table, y).output for table in tables)
        return all(same_columns(whole, output, in_order=False) for output in outputs)

    def works() -> bool:
        outputs = [try_step(step, table, y).output for table in fewer]
        if not is_frame(X):
            return same_for(reordered)
        with Attempt("giving a step its columns under each other's names") as renaming:
            ignores_names = same_for([with_names(table, list(X.columns)) for table in reordered])
        if not renaming.error and ignores_names:
            return True
        # It goes by names. It may make do without some, as long as that leaves no column empty.
        outputs += [try_step(step, select(X, half), y).output for half in halves(width)]
        return same_for(reordered) and max(map(_count_empty, outputs)) <= _count_empty(whole)

    with Attempt("giving a step other columns") as attempt:
        whole = try_step(step, X, y).output
        takes_any = works()
    return not attempt.error and takes_any


def _count_empty(X: Table) -> int:
    return 0 if sparse.issparse(X) else int(to_pandas(as_columns(X)).isna().all().sum())


def sampler_picks_columns(sampler: Estimator, X: Table, y: Target) -> bool:
    """Whether its choice of rows rests on certain columns, rather than on none or on all."""
    with Attempt("giving a sampler one column") as attempt:
        try_step(sampler, select(X, [X.shape[1] - 1]), y)
        try_step(sampler, select(X, [0]), y)
    if attempt.error:
        return True
    chosen = np.asarray(try_step(sampler, X, y).y)
    matters = [
        not np.array_equal(chosen, try_step(sampler, with_columns_shifted(X, column), y).y)
        for column in np.eye(X.shape[1], dtype=bool)[varying_columns(X)]
    ]
    return any(matters) and not all(matters)


def turns_constants_into_target(step: Estimator, row: Table, y: Target) -> Bools:
    """Which outputs follow the target when all rows are ``row``, as a target encoder's may."""
    constants = take(row, np.zeros(len(y), dtype=int))
    with Attempt("fitting a step on constants") as attempt:
        outputs = [try_step(step, constants, t).output for t in (np.asarray(y), np.roll(y, 1))]
        changed = differing(*map(column_digests, outputs))
    # That it fails does no harm: no coalition gives it nothing but constants.
    return np.zeros(0, dtype=bool) if attempt.error else changed
