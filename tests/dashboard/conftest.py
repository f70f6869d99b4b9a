import warnings

import pytest

from dashboard import tuning
from optics.synthesis.compiling import compile_kernels


@pytest.fixture(autouse=True, scope="session")
def pages_as_a_server_builds_them():
    """That is quicker, and no run of one second is spent on loading kernels. The lessons test a notebook's way."""
    compile_kernels()
    tuning.spare_work()


@pytest.fixture(autouse=True)
def notes_in_place_of_warnings():
    """A page shows these as notes. Whether a run of one second has any depends on how far it gets."""
    warnings.filterwarnings("ignore", ".*(much worse between the target's points|worse than the one it began from)")
