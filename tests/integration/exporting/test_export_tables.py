"""CSV and Parquet, and what every export promises."""

import psycopg
import pyarrow.parquet as pq
import pytest

from popsyn_db import InputError
from popsyn_db._export import tables
from popsyn_db._export.spreadsheet import FormulaGuard
from tests.exports import contents, export, read
from tests.region import many_zones

ODD_HOUSEHOLDS = """
    id,area,w,np,note,income,=sum,a b,a_b
    007,A,10,1,=1+1,-5,-1.5e-7,1,2
    =h2,A,10,2,"@x, ""y""\",90000,,1,2
    -3,A,10,4,-0009,,2.5,1,2
"""


@pytest.fixture
def odd(town):
    return town.write(
        households=ODD_HOUSEHOLDS,
        persons="id,age\n007,70\n=h2,40\n=h2,38\n-3,1",
        zones="zone,area,tract\n1E5,A,NA",
        marginals="zone,total,size_1,size_2,size_4\n1E5,3,1,1,1",
    ).run()


def test_csv_disarms_formulas_and_leaves_numbers_and_ids(odd, caplog):
    file = export(odd) / "households.csv"
    assert sorted(read(file, "zone", "tract", "sample_id", "note", "income", "'=sum")) == [
        "1E5 NA '=h2 '@x, \"y\" 90000 ",
        "1E5 NA -3 -0009  2.5",
        "1E5 NA 007 '=1+1 -5 -1.5e-07",
    ]
    assert "households.csv: put ' before 5 values" in caplog.text


@pytest.mark.parametrize(
    ("line", "guarded"),
    [
        (b"-1,+2.5,-.5e3,-,+,25-34,a=b,x@y.org\n", None),
        (b'"a,=b","c\n=d","e""=f"\n', None),
        (b"-1+1,+a,-1-5,-Infinity\n", b"'-1+1,'+a,'-1-5,'-Infinity\n"),
        (b'\t=a, @b,"\r=c","=""d"""\n', b'\'\t=a,\' @b,"\'\r=c","\'=""d"""\n'),
        (b'"-1,2"\n', b'"\'-1,2"\n'),
        (b'"-1\n+2"\n', b'"\'-1\n+2"\n'),
    ],
)
def test_only_what_would_run_is_guarded(line, guarded):
    assert FormulaGuard()(line) == (guarded or line)


def test_parquet_has_the_views_exact_values_across_chunks(odd, monkeypatch):
    monkeypatch.setattr(tables, "CHUNK_BYTES", 1)
    folder = export(odd, "parquet")
    for view in "households", "persons":
        file = pq.ParquetFile(folder / f"{view}.parquet")
        with psycopg.connect(odd.url) as conn:
            rows = conn.execute(f"select * from town.{view} order by 1").fetchall()
        assert [tuple(row.values()) for row in file.read().to_pylist()] == rows
        assert file.num_row_groups == len(rows)


def test_without_a_draw_there_are_weights_and_no_models(town):
    town.configure(top="draw = false").run()
    weights = pq.read_table(export(town, "parquet") / "weights.parquet")
    assert weights["weight"].to_pylist()[:3] == pytest.approx([4, 3, 3], abs=0.01)
    with pytest.raises(InputError, match="draw = true"):
        export(town, "activitysim")


def test_an_export_that_fails_late_leaves_the_earlier_files(town):
    folder = export(town.run())
    before = contents(folder)
    town.write(**many_zones(2, 10, 4, 6, 0)).run()
    town.conn.execute("drop view town.persons_v2")
    with pytest.raises(psycopg.errors.UndefinedTable):
        export(town)
    assert contents(folder) == before


def test_a_file_that_cannot_be_replaced_brings_the_others_back(town):
    folder = town.run().folder / "csv"
    (folder / "persons.csv").mkdir(parents=True)
    (folder / "households.csv").write_text("earlier")
    with pytest.raises(InputError, match=r"persons\.csv is a folder"):
        export(town)
    assert (folder / "households.csv").read_text() == "earlier"
    assert len(list(folder.iterdir())) == 2


def test_options_that_cannot_apply_are_refused(town):
    town.run()
    for format, options, message in [
        ("xlsx", {}, "Choose from: csv, parquet"),
        ("gpkg", {"mapping": "m.toml"}, "--mapping needs"),
        ("csv", {"crs": "EPSG:4326"}, "Add --points"),
        ("csv", {"points": True}, "--points needs the zones' polygons"),
        ("matsim", {}, "--format matsim needs the zones' polygons"),
    ]:
        with pytest.raises(InputError, match=message):
            export(town, format, **options)
        assert not (town.folder / format).exists()
