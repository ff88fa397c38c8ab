"""Where a short cut would compute in float64 what the plain way computes in float32."""

import numpy as np

from ...tables import Table, is_frame, take, to_pandas


def widens_floats(X: Table, converted: Table) -> bool:
    """Whether ``X`` has float32 columns, and ``converted``, which is made from it, has others.

    A coalition of those columns alone is fitted in float32, and an iterative solver or a tree's
    threshold can turn that rounding into another model.
    """
    return any(_are_narrow(X)) and not all(_are_narrow(converted))


def _are_narrow(X: Table) -> list[bool]:
    dtypes = set(to_pandas(take(X, slice(1))).dtypes) if is_frame(X) else {X.dtype}
    plain = (getattr(dtype, "numpy_dtype", dtype) for dtype in dtypes)
    return [isinstance(dtype, np.dtype) and dtype in (np.float16, np.float32) for dtype in plain]
