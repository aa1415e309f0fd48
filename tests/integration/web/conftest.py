from contextlib import closing

import psycopg
import pytest
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict

from tests.conftest import new_database
from tests.outlines import write_outlines
from tests.region import TABLES, Region
from tests.web import User, served

ZONE = "<i>z&2</i>"


@pytest.fixture(scope="module")
def published(server_url, migrated, tmp_path_factory):
    """A run of two zones, whose owner may make roles. Beside its folder lies a file of secrets.

    z1 has 4 households of one (h1) and 6 of four (h4). The other zone has 5 of four.
    """
    with psycopg.connect(server_url, autocommit=True) as admin:
        for url in new_database(server_url, migrated):
            owner = sql.Identifier(conninfo_to_dict(url)["user"])
            admin.execute(sql.SQL("alter role {} createrole").format(owner))
            town = Region(tmp_path_factory.mktemp("web") / "town", url, makes_tables=False)
            (town.folder.parent / "secret.csv").write_text("zone,area,tract\nclassified,A,t1\n")
            write_outlines(town.folder / "zones.gpkg", ["z1", ZONE], 8)
            town.write(
                zones=f"zone,area,tract\nz1,A,t1\n{ZONE},A,t1",
                marginals=f"zone,total,size_1,size_2,size_4\nz1,10,4,0,6\n{ZONE},5,0,0,5",
            )
            shapes = 'boundaries = { file = "zones.gpkg", id = "zone" }\n    parents ='
            town.configure(tables=TABLES.replace("parents =", shapes)).run()
            with closing(town.conn):
                yield town
                made = town.column("select name from popsyn.roles")
        for role in made:
            admin.execute(sql.SQL("drop role {}").format(sql.Identifier(role)))


@pytest.fixture(scope="module")
def user(published):
    with served(published.folder, published.url) as server, closing(User(server.link)) as user:
        yield user
