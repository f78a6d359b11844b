"""How the inner loops are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use. Kernels allocate nothing, which keeps that first use short.

    Sums may be reordered, or they would not vectorise. The flags that assume away NaN stay off.
    """
    options = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
