"""One BLAS thread a process: workers then share the cores, and digits do not depend on them."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The environment that does the same for a new process."""


def one_thread() -> AbstractContextManager[Any]:
    """Hold the loaded libraries from now on. As a context, it releases them on leaving."""
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes milliseconds, and a new one can only have come with an import."""
    return ThreadpoolController()
