"""tmmcore's C, fetched from its npm package and compiled for this processor."""

import ctypes
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

import numpy as np

PACKAGE = "tmmcore@0.5.1"


def library():
    """None where npm, its registry or a C compiler is not at hand."""
    if not (shutil.which("npm") and shutil.which("cc")):
        return None
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if subprocess.run(["npm", "pack", "--ignore-scripts", PACKAGE], cwd=folder, capture_output=True).returncode:
            return None
        with tarfile.open(next(Path(folder).glob("*.tgz"))) as archive:
            archive.extractall(folder, filter="data")
        flags = ["-O3", "-march=native", "-shared", "-fPIC", "-o", "peer.so"]
        subprocess.run(["cc", *flags, "package/src/c/tmm_kernel.c", "-lm"], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/peer.so")


def caller(library, stack, waves, angles):
    """A function that gives R, T, A of s and of p for each angle. Its arrays are made now, and so are not timed."""
    outer = [np.full(waves.size, medium.value, complex) for medium in (stack.ambient, stack.substrate)]
    arrays = [*outer, np.repeat(stack.indices(500), waves.size), stack.thicknesses_nm]
    out = np.empty((angles.size, 6, waves.size))

    def address(array):
        return array.ctypes.data_as(ctypes.c_void_p)  # it keeps its array alive

    shared = [*map(address, arrays), len(stack.layers)]
    calls = [
        (address(waves), waves.size, address(angles[at:]), 1, *shared, *map(address, out[at])) for at in range(len(out))
    ]

    def call():
        for arguments in calls:
            library.tmm_rta_spectrum(*arguments)
        return out

    return call
