"""Archives, Parquet, workbooks and parts give the same table as the clean CSV file."""

import csv
import gzip
import io
import json
import random
import zipfile
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest

from popsyn_db._common.errors import InputError
from popsyn_db._readers.formats import archives
from popsyn_db._readers.formats import parquet as parquet_reader
from popsyn_db._readers.layout import lines
from tests.formats import (
    CLEAN,
    HEADERS,
    ROWS,
    TYPES,
    dbase,
    headers,
    ods,
    parquet,
    parquet_of,
    types,
    workbook,
    xls,
    zipped,
)

TABLE = [HEADERS, *ROWS]
OTHER = [("zone", "n"), ("a", 1)]
GZIP = gzip.compress(CLEAN.encode(), mtime=0)
ZIP = zipped({"a.csv": CLEAN})
PARQUET = parquet(HEADERS, ROWS)
BOOK = workbook(Homes=TABLE)
TWO_SHEETS = workbook(Other=OTHER, Homes=TABLE)
JSON = json.dumps(TABLE, indent=1, ensure_ascii=False)
PDF = "%PDF-1.7"
LOCKED_XLSX = "EncryptedPackage".encode("utf-16-le")  # the name of its one stream

FORMS = {
    "gzip": (GZIP, {}),
    "json": (JSON.encode(), {}),
    "json in utf-16": (JSON.encode("utf-16"), {}),
    "json with a mark, in a zip": (zipped({"a.json": "\ufeff" + JSON}), {"entry": "a.json"}),
    "gzip of utf-16": (gzip.compress(CLEAN.encode("utf-16")), {}),
    "pums zip": (zipped({"README.pdf": PDF, "psam_h50.csv": CLEAN}), {}),
    "old pums zip": (zipped({"ss13hde.csv": CLEAN, "ACS2013_PUMS.pdf": PDF}), {}),
    "mac zip": (zipped({"d/": "", "d/a.csv": CLEAN, "__MACOSX/d/._a.csv": "\0", "d/.DS": ""}), {}),
    "census zip": (
        zipped({"B-Column-Metadata.csv": "a,b", "B-Data.csv": CLEAN, "B-Table-Notes.txt": "a"}),
        {},
    ),
    "entry": (zipped({"a.csv": "zone\n1", "d/b.csv": CLEAN}), {"entry": "B.csv"}),
    "gzip in zip": (zipped({"a.csv.gz": GZIP}), {}),
    "parquet": (PARQUET, {}),
    "parquet in zip": (zipped({"a.parquet": PARQUET}), {}),
    "parquet with decimal commas": (PARQUET, {"decimal": ","}),
    "workbook": (BOOK, {}),
    "workbook in zip": (zipped({"a.xlsx": BOOK}), {}),
    "workbook with decimal commas": (BOOK, {"decimal": ","}),
    "xls": (xls(Notes=[["Homes"], ["2020"]], Homes=TABLE), {}),
    "xls in zip": (zipped({"a.xls": xls(Other=OTHER, Homes=TABLE)}), {"sheet": 2}),
    "ods": (ods(TABLE), {}),
    "dbase": (dbase(("zone C 3", "name C 12", "homes N 8", "share N 12"), ROWS), {}),
    "sheet by name": (TWO_SHEETS, {"sheet": "homes"}),
    "sheet by number": (TWO_SHEETS, {"sheet": 2}),
    "one sheet of data": (workbook(Notes=[["Homes"], ["2020"]], Homes=TABLE, Empty=[]), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_format_reads_as_the_clean_file_whatever_its_name(load, rows, form):
    content, keys = FORMS[form]
    loaded = load(content, **keys)
    assert (headers(loaded), types(loaded), rows(loaded)) == (HEADERS, TYPES, ROWS)
    assert loaded.notes == ()


def patched(content, marker, offset, value):
    data = bytearray(content)
    data[data.index(marker) + offset] = value
    return bytes(data)


def rezipped(book, **changes):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    return zipped(entries | changes)


REFUSED = {
    "in.csv is damaged or cut short": [
        GZIP[:-9],
        ZIP[:-30],
        BOOK[:-30],
        patched(ZIP, b"a.csv", 9, 0),
    ],
    "damaged, cut short or encrypted": [PARQUET[:-20]],
    "is encrypted": [patched(ZIP, b"PK\x01\x02", 8, 1)],
    "another method than deflate": [patched(ZIP, b"PK\x01\x02", 10, 9)],
    "'a.csv', 'b.csv'. Name one in `entry`": [zipped({"a.csv": CLEAN, "b.csv": CLEAN})],
    "holds no table": [zipped({"a.pdf": PDF}), zipped({})],
    "archive inside an archive": [zipped({"a.zip": ZIP})],
    "does not open": [gzip.compress(GZIP), b"7z\xbc\xaf\x27\x1c"],
    "in.csv/a.csv, line 3": [zipped({"a.csv": "zone,n\n1,2\n3,4,5\n"})],
    "'Other', 'Homes'. Name one in `sheet`": [TWO_SHEETS],
    "is empty": [workbook(Empty=[])],
    "damaged workbook": [
        rezipped(BOOK, **{"xl/worksheets/sheet1.xml": "<worksheet><sheetData><row"}),
        xls(S=TABLE)[:1000],
    ],
    "password": [
        xls(S=TABLE).replace("Workbook".encode("utf-16-le") + bytes(16), LOCKED_XLSX),
        rezipped(ods(TABLE), **{"META-INF/manifest.xml": "<manifest:encryption-data/>"}),
    ],
    "a web page or XML": [b"\r\n<HTML><table><tr><td>zone", b'<?xml version="1.0"?><Workbook>'],
    "reaches to D1000000003": [ods(TABLE, repeated=10**9)],
    "not an .xlsx or .ods workbook": [zipped({"mimetype": "", "content.xml": ""})],
    "reaches to XFD1048576": [workbook(Homes=TABLE, cells={"XFD1048576": 1})],
    "the limit is 950": [
        parquet([f"c{i}" for i in range(951)], [[1] * 951]),
        workbook(Wide=[[f"c{i}" for i in range(951)], [1] * 951]),
    ],
    "row 2, column 'zone': it holds a NUL": [parquet(["zone"], [["a"], ["b\0"]])],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_with_its_cause_and_leaves_nothing(refused, message):
    for content in REFUSED[message]:
        refused(message, content)


def test_a_wrong_entry_or_sheet_lists_the_right_ones(refused):
    refused("holds no 'b.csv'. Set `entry` to one of 'a.csv'", ZIP, entry="b.csv")
    refused("has no sheet 3. Set `sheet` to one of 'Other', 'Homes'", TWO_SHEETS, sheet=3)


def test_an_archive_that_unpacks_to_too_much_is_refused(refused, monkeypatch):
    monkeypatch.setattr(archives, "ANY_RATIO_BYTES", 10**6)
    much = b"zone\n" + b"1\n" * 4_000_000
    book = rezipped(BOOK, **{"xl/sharedStrings.xml": much})
    for content in (gzip.compress(much), zipped({"a.csv": much}), book):
        refused("more than the limit of 500 times", content)
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 50)
    refused("more than the limit of 0 GB", ZIP)


@pytest.mark.parametrize("form", ["gzip", "pums zip", "parquet", "workbook", "xls", "ods", "dbase"])
def test_damage_anywhere_is_bad_input_and_never_a_crash(load, form):
    rng, refusals = random.Random(0), 0
    for _ in range(40):
        content = bytearray(FORMS[form][0])
        content[rng.randrange(len(content))] ^= rng.randint(1, 255)
        try:
            load(bytes(content))
        except InputError as error:
            assert "in.csv" in str(error)
            refusals += 1
    assert refusals


def test_a_sheets_rows_keep_their_numbers_under_a_title_and_merged_headers(load, rows):
    sheet = [
        [],
        [None, "Homes by zone"],
        [None, "zone", "cars", None, "note"],
        [None, None, 0, "1+"],
        [None, 41003010200.0, 5, 6.5, "two\nlines"],
        [None, 7, 1, 2, True],
        [None, 8, 1, 2, date(2020, 1, 2)],
        [None, "Source: a census"],
    ]
    book = workbook(Homes=sheet, merged=["B2:E2", "B3:B4", "C3:D3", "E3:E4"])
    with pytest.raises(InputError, match=r"sheet 'Homes', line 3: .* `header_rows = 2`"):
        load(book)
    loaded = load(book, header_rows=2)
    assert headers(loaded) == ("zone", "cars:0", "cars:1+", "note")
    assert rows(loaded, numbered=True) == [
        (5, "41003010200", 5, 6.5, "two\nlines"),
        (6, "7", 1, 2, "true"),
        (7, "8", 1, 2, "2020-01-02"),
    ]


def test_an_xls_sheet_reads_as_an_xlsx_sheet(load, rows):
    sheet = [
        [],
        [None, "Homes"],
        [None, "zone", "day", "flag"],
        [None, 7.0, date(2020, 1, 2), True],
    ]
    for save in (workbook, xls):
        assert rows(load(save(S=sheet)), numbered=True) == [(4, "7", "2020-01-02", "true")]


def test_a_decimal_comma_in_text_changes_no_stored_number(load, rows):
    table = [("zone", "a", "b"), ("z", 1.234, "0,5")]
    for content in (workbook(S=table), parquet(table[0], table[1:])):
        assert rows(load(content)) == [("z", 1.234, "0,5")]
        assert rows(load(content, decimal=",")) == [("z", 1.234, 0.5)]


def test_numbers_typed_as_text_show_their_decimal_mark(load, rows):
    table = [("zone", "a", "b", "c"), ("z", "1.200", "0,5", 3)]
    for content in (workbook(S=table), parquet(table[0], table[1:])):
        assert rows(load(content)) == [("z", 1200, 0.5, 3)]


def test_parquet_types_become_numbers_or_plain_text(load, rows):
    columns = {
        "zone": ([41003010200.0, 7.0], ["41003010200", "7"]),
        "single": (pa.array([0.1, float("nan")], pa.float32()), [0.1, None]),
        "exact": ([Decimal("1.50"), Decimal("100.00")], [1.5, 100]),
        "flag": ([True, None], ["true", None]),
        "time": (
            [datetime(2020, 1, 2), datetime(2020, 1, 2, 3)],
            ["2020-01-02", "2020-01-02 03:00:00"],
        ),
        "label": (pa.array(["a", "b"]).dictionary_encode(), ["a", "b"]),
        "list": ([[1, 2], None], ["[1,2]", None]),
        "bytes": ([b"\xff\0", None], ["\\xff00", None]),
        "nothing": ([None, None], [None, None]),
    }
    given = {name: pair[0] for name, pair in columns.items()} | {"__index_level_0__": [3, 5]}
    expected = list(zip(*(pair[1] for pair in columns.values()), strict=True))
    assert rows(load(parquet_of(pa.table(given)))) == expected


@pytest.mark.parametrize("stem", ["psam_hus", "ss13hus"])
def test_a_national_zip_is_one_table(load, rows, stem):
    loaded = load(zipped({f"{stem}b.csv": "zone\nb\n", "a.pdf": PDF, f"{stem}a.csv": "zone\na\n"}))
    assert rows(loaded, numbered=True) == [(100000002, "a"), (200000002, "b")]
    assert f"row 200000012 is line 12 of in.csv/{stem}b.csv" in loaded.notes[0]


def test_parts_are_matched_by_name_and_their_faults_name_the_part(load, rows, refused, tmp_path):
    def parts(*contents):
        for name, content in zip("ab", contents, strict=True):
            (tmp_path / name).write_text(content)
        return {"content": None, "file": ["a", "b"]}

    loaded = load(**parts("zone,n,N\nx,1,2\n", "N,ZONE,n,\n4,y,3.5,\n"))
    assert (loaded.label, rows(loaded)) == ("a + b", [("x", 1, 2), ("y", 3.5, 4)])
    refused("only a has 'n'; only b has 'm'", **parts("zone,n\nx,1\n", "zone,m\ny,1\n"))
    refused("^b, line 3", **parts("zone,n\nx,1\n", "zone,n\ny,1\nz,1,2\n"))
    refused("line 2 of b, column 'n'", **parts("zone;n\nx;1\n", "zone;n\ny;1,234\n"))
    refused("^c does not exist", None, file=["a", "c"])


def test_replicate_weights_are_left_out_unless_asked_for(load, rows):
    names = ["zone", "WGTP", *(f"wgtp{n}" for n in range(1, 81)), "PWGTP80", "WGTP81"]
    text = f"{','.join(names)}\n{','.join(map(str, range(84)))}\n"
    for content in (text, text + "\n", parquet(names, [range(84)])):
        loaded = load(content)
        assert (headers(loaded), rows(loaded)) == (("zone", "WGTP", "WGTP81"), [("0", 1, 83)])
        assert "`replicate_weights = true`" in loaded.notes[0]
        assert rows(load(content, replicate_weights=True)) == [("0", *range(1, 84))]


def as_csv(names, rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([names, *rows])
    return text.getvalue().encode()


@pytest.mark.parametrize("seed", range(15))
def test_any_table_split_over_any_formats_comes_back(load, rows, seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(lines, "BLOCK_CHARACTERS", rng.choice([50, 10_000]))
    monkeypatch.setattr(parquet_reader, "BATCH_CELLS", rng.choice([10, 10_000]))
    savers = [
        as_csv,
        parquet,
        lambda names, rows: gzip.compress(as_csv(names, rows)),
        lambda names, rows: zipped({"a.csv": as_csv(names, rows)}),
        lambda names, rows: workbook(S=[names, *rows]),
    ]
    expected, files = [], []
    for number, save in enumerate(rng.sample(savers, rng.randint(1, 5))):
        part = [
            (
                f"{rng.randrange(1000):04}",
                rng.choice([None, "a" + "".join(rng.choices('b1 ,;"\n漢', k=4)) + "z"]),
                rng.randint(-(10**14), 10**14),
                rng.randint(1, 10**7) / 8,
            )
            for _ in range(rng.randint(1, 20))
        ]
        order = rng.sample(range(4), 4) if number else range(4)
        names = [rng.choice([str.upper, str.lower])(HEADERS[place]) for place in order]
        files.append(f"part{number}")
        (tmp_path / files[-1]).write_bytes(save(names, [[r[p] for p in order] for r in part]))
        expected += part
    assert rows(load(None, file=files)) == expected


def test_the_real_census_files_load_as_python_reads_them(load, rows, shared):
    files = sorted((shared / "cases/census-formats").glob("*.[cz][si][vp]"))
    assert len(files) >= 5
    for path in files:
        if path.suffix == ".zip":
            [entry] = [e for e in zipfile.Path(path).iterdir() if e.name.endswith(".csv")]
        text = (entry if path.suffix == ".zip" else path).read_text(encoding="utf-8-sig")
        records = [r for r in csv.DictReader(io.StringIO(text)) if r.get("GEO_ID") != "Geography"]
        key = next(name for name in ("GEO_ID", "SERIALNO", "TRACTCE") if name in records[0])
        loaded = load(None, file=str(path), ids=[key], is_counts=key == "GEO_ID")
        left_out = records[0].keys() - {"", *headers(loaded)}
        assert left_out == {f"WGTP{n}" for n in range(1, 81) if key == "SERIALNO"}
        for row, record in list(zip(rows(loaded), records, strict=True))[::50]:
            for column, value in zip(loaded.columns, row, strict=True):
                cell = record[column.header]
                if value is None:
                    assert cell.strip("*-") in ("", "null")
                else:
                    assert value == (float(cell) if column.is_number else cell)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'[["zone", "n"],\n["a", 1],\n["b"', "JSON that is damaged or cut short"),
        (b'[["zone", "n"], ["a", 1], ["b"]]', "row 2: it is no list of 2 plain values"),
        (b'[["zone", "n"], ["a", [1]]]', "row 1: it is no list of 2 plain values"),
        (b'[["zone", "n"], ["\xe9", 1]]', "not in UTF-8"),
        (b'[["zone", "n"], ["\\ud800", 1]]', "not in UTF-8"),
    ],
)
def test_json_that_is_no_table_is_refused(refused, content, message):
    refused(message, content)
