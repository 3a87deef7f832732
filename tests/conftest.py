import hypothesis
import numpy as np
import pytest
from helpers import DATA

import dialign

hypothesis.settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("quick")


@pytest.fixture
def random():
    return np.random.default_rng(20260101)


@pytest.fixture(scope="session")
def globins():
    return dialign.align(DATA / "globins7.fa", keep_diagonals=True)
