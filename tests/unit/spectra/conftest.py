import pytest


@pytest.fixture
def dataset(tmp_path):
    return tmp_path / "project?#%20" / "dataset.sqlite"
