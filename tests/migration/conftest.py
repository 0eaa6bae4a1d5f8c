import pytest

from tests.conftest import require
from tests.support import old_release


@pytest.fixture(scope="session")
def old_code():
    """The folder that holds the first release's packages."""
    require(old_release.missing_history())
    return old_release.checked_out()
