import hypothesis
import numpy as np
import pytest
from helpers import DATA

import dialign
import dialign.msa.place.addition  # now, so that no module keeps a limit that a test has lowered

hypothesis.settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("quick")


@pytest.fixture
def random():
    return np.random.default_rng(20260101)


@pytest.fixture(scope="session")
def globins():
    return dialign.align(DATA / "globins7.fa", keep_diagonals=True)
