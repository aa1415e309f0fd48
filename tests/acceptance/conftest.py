import pytest

from tests.commands import Popsyn


@pytest.fixture
def popsyn(tmp_path, database_url):
    return Popsyn(tmp_path, POPSYN_DATABASE_URL=database_url)
