import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

import esagg

# Shrinking is off: a smaller seed is no simpler case, and each try is a solve.
settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    if "ESAGG_TEST_DATA" not in os.environ:
        pytest.skip("ESAGG_TEST_DATA is not set")
    folder = Path(os.environ["ESAGG_TEST_DATA"])
    assert folder.is_dir(), f"ESAGG_TEST_DATA is {folder}, which is no folder"
    return folder


@pytest.fixture(scope="session")
def europe():
    return esagg.load_example("europe")
