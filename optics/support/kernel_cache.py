"""numba's cache of compiled kernels, with a helpful error for a damaged file.

`packs.kernel` gives each kernel such a cache.
"""

from typing import Any

from numba.core.caching import FunctionCache

from optics.support.errors import DamagedCacheError


class KernelCache(FunctionCache):
    """numba reads the cache only at a kernel's first call with each set of types, so later calls are not slowed."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:  # A damaged file can fail in almost any way while it is unpickled.
            raise DamagedCacheError(
                f"A file of compiled code is damaged. Delete the folder {self.cache_path} and start the program again. "
                "The code is then compiled anew, and none of your work is lost."
            ) from error
