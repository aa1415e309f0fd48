"""What the Download tab offers, and what it sends."""

import io
import re
import zipfile

import pytest

from popsyn_db._common.errors import InputError
from popsyn_db._export.export import export
from popsyn_db._export.obstacles import obstacles
from popsyn_db._store.status import finished_version
from popsyn_db._web.export_form import with_labels
from tests.web import words


@pytest.mark.parametrize(
    ("top", "more"), [("", set()), ("draw = false", {"activitysim", "urbansim"})]
)
def test_what_is_not_offered_would_be_refused(town, tmp_path, top, more):
    town.configure(top=top).run()
    found = obstacles(town.conn, finished_version(town.conn, "town"))
    assert found.keys() == {"populationsim", "matsim", "gpkg", "shapefile", "points"} | more
    for choice in found:
        format = "csv" if choice == "points" else choice
        with pytest.raises(InputError) as refused:
            export(town.conn, "town", tmp_path / "out", format, points=choice == "points")
        assert "--" not in with_labels(str(refused.value))


def test_a_shapefile_comes_as_one_zip(user, published):
    form = user.page("export", run="town").text
    assert re.findall(r'"(\w+)" disabled', form) == ["populationsim"]
    ready = user.submit("export", run="town", format="shapefile")
    reply = user.get(re.search(r'href="\./(download\.zip[^"]*)"', ready.text)[1])
    assert "town_v1_shapefile.zip" in reply.headers["content-disposition"]
    folder = published.folder / "exports" / "town_v1_shapefile"
    with zipfile.ZipFile(io.BytesIO(reply.content)) as archive:
        packed = {name: archive.read(name) for name in archive.namelist()}
    assert len(packed) > 2 and packed == {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_refused_export_names_the_forms_fields_and_offers_no_retry(user):
    page = words(user.submit("export", run="town", format="csv", crs="EPSG:4326"))
    assert "Add “Points”, or leave “Coordinate system” out" in page and "Retry" not in page
