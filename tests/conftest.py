"""One PostgreSQL server for the whole suite, and an empty database for each test."""

import os
import secrets
import socket
from pathlib import Path
from urllib.parse import quote, urlencode

import psycopg
import pytest
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.rows import namedtuple_row

from popsyn_db._starting.fetching import addresses
from popsyn_db._store import embedded
from popsyn_db._store.upgrade import upgrade
from tests.bureau import serving
from tests.region import Region


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """xdist sends its workers their own path in UTF-8, which Windows would read as cp1252."""
    os.environ["PYTHONIOENCODING"] = "utf-8"


@pytest.fixture(scope="session", autouse=True)
def _away_from_the_users_database(tmp_path_factory):
    """Covers the fixtures of wider scope, which are set up before `_own_home`."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("POPSYN_HOME", str(home))
        patch.delenv("POPSYN_DATABASE_URL", raising=False)
        patch.delenv("PYTHONIOENCODING", raising=False)  # a user has none
        yield
    embedded.stop(home)


@pytest.fixture(scope="session", autouse=True)
def _away_from_the_census_bureau():
    """Send every download to a port of our own that refuses it, unless a test serves files."""
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        nowhere = f"http://127.0.0.1:{closed.getsockname()[1]}/"
        patch.setenv("POPSYN_CENSUS_URL", nowhere)
        patch.setattr(addresses, "BUREAU", nowhere)  # for a test that clears the environment
        patch.setenv(
            "no_proxy", f"127.0.0.1,{os.environ.get('no_proxy', os.environ.get('NO_PROXY', ''))}"
        )
        yield


@pytest.fixture
def bureau():
    """A server in the Census Bureau's place, with the release of 2024. See tests/bureau.py."""
    with serving() as server:
        yield server


@pytest.fixture(autouse=True)
def _own_home(tmp_path_factory, monkeypatch):
    home = tmp_path_factory.getbasetemp() / f"home-{secrets.token_hex(4)}"
    monkeypatch.setenv("POPSYN_HOME", str(home))
    yield
    embedded.stop(home)


@pytest.fixture(scope="session")
def server_url(tmp_path_factory):
    """A role that may create roles and databases, on the server that the tests share."""
    if url := os.environ.get("POPSYN_TEST_DATABASE_URL"):
        yield url
    else:
        with embedded.use(tmp_path_factory.mktemp("server")) as url:
            # The data is thrown away. Tests of crashes start servers of their own.
            _administer(url, ["ALTER SYSTEM SET fsync = off", "SELECT pg_reload_conf()"])
            yield url


@pytest.fixture
def database_url(server_url, request):
    """A new database, reached as its owner, who is no superuser. Empty, unless `town` needs it."""
    has_tables = "town" in request.fixturenames
    yield from new_database(server_url, request.getfixturevalue("migrated") if has_tables else None)


@pytest.fixture(scope="session")
def migrated(server_url):
    """The name of a database to copy, which is several times quicker than migrating each."""
    for url in new_database(server_url):
        upgrade(url)
        name = conninfo_to_dict(url)["dbname"]
        _administer(server_url, ["ALTER DATABASE {0} OWNER TO CURRENT_USER"], sql.Identifier(name))
        yield name


@pytest.fixture(scope="module")
def module_database_url(server_url):
    """As `database_url`, for tests of one file that read the same run."""
    yield from new_database(server_url)


@pytest.fixture
def conn(database_url):
    with psycopg.connect(database_url, autocommit=True, row_factory=namedtuple_row) as conn:
        yield conn


@pytest.fixture
def town(tmp_path, database_url):
    region = Region(tmp_path / "town", database_url)
    yield region
    region.conn.close()


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("needs the real cases in ../shared, which are not part of the repository")
    return folder


def new_database(server_url, template=None):
    name, password = f"popsyn_test_{secrets.token_hex(6)}", secrets.token_hex(16)
    parts = conninfo_to_dict(server_url)
    address = {key: parts[key] for key in parts.keys() - {"user", "password", "dbname"}}
    values = sql.Identifier(name), password, sql.Identifier(template or "template0")
    # Copying the files is the quicker way only where they are not flushed to the disk.
    strategy = "WAL_LOG" if os.environ.get("POPSYN_TEST_DATABASE_URL") else "FILE_COPY"
    making = [
        "CREATE ROLE {0} LOGIN PASSWORD {1} ROLE CURRENT_USER",
        "CREATE DATABASE {0} OWNER {0} TEMPLATE {2} ENCODING 'UTF8' STRATEGY " + strategy,
    ]
    _administer(server_url, making, *values)
    if template:
        _administer(
            make_conninfo(server_url, dbname=name), ["REASSIGN OWNED BY {2} TO {0}"], *values
        )
    yield f"postgresql://{name}:{password}@/{name}?{urlencode(address, quote_via=quote)}"
    _administer(server_url, ["DROP DATABASE {0} WITH (FORCE)", "DROP ROLE {0}"], *values)


def _administer(url, statements, *values):
    with psycopg.connect(url, autocommit=True) as admin:
        for statement in statements:
            admin.execute(sql.SQL(statement).format(*values))
