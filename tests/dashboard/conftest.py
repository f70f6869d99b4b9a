import warnings

import pytest


@pytest.fixture(autouse=True)
def notes_in_place_of_warnings():
    """A page shows these as notes. Whether a run of one second has any depends on how far it gets."""
    warnings.filterwarnings("ignore", ".*(much worse between the target's points|worse than the one it began from)")
