import shapely

import popsyn_db
from tests.acceptance.test_access import role  # noqa: F401
from tests.exports import pums_town, shapes_for


def test_a_reader_may_export_in_every_format(town, role, tmp_path):  # noqa: F811
    pums_town(town, tables=shapes_for(town, {zone: shapely.box(0, 0, 9, 9) for zone in "78"}))
    url = role("reader")
    for format in "csv", "parquet", "activitysim", "matsim", "urbansim", "gpkg", "shapefile":
        to = tmp_path / format
        files = popsyn_db.export("town@1", to, format=format, points=True, database_url=url)
        assert files and files == sorted(to.iterdir())
