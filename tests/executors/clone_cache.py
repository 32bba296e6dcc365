"""Lets a job's uploaded copy of the code use the clone's compiled kernels, which numba files by path."""

from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator


class Locator(UserProvidedCacheLocator):
    @classmethod
    def get_suitable_cache_subpath(cls, py_file):
        _, package, within = py_file.rpartition("/distivm/")
        in_clone = f"{Path(__file__).parents[2]}{package}{within}"
        return super().get_suitable_cache_subpath(in_clone if package else py_file)
