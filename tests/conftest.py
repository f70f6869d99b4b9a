import numpy as np
import pytest
from hypothesis import settings

# Seeded and untimed: a kernel may have to compile within the first example.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(1979)
