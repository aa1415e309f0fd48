"""A small clean table, and saving tables in each format."""

import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

CLEAN = "zone,name,homes,share\n007,Liège,1200,0.25\n7,São Paulo,15,1234.5\nNA,Köln,-3,\n"
ROWS = [("007", "Liège", 1200, 0.25), ("7", "São Paulo", 15, 1234.5), ("NA", "Köln", -3, None)]
TYPES = ["text", "text", "bigint", "double precision"]
HEADERS = ("zone", "name", "homes", "share")


def types(loaded):
    return [column.type for column in loaded.columns]


def headers(loaded):
    return tuple(column.header for column in loaded.columns)


def zipped(entries, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in entries.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return data.getvalue()


def parquet(names, rows, **options):
    columns = [pa.array(column) for column in zip(*rows, strict=True)]
    return parquet_of(pa.table(columns, names=list(names)), **options)


def parquet_of(table, **options):
    data = io.BytesIO()
    pq.write_table(table, data, **options)
    return data.getvalue()


def workbook(merged=(), cells=None, **sheets):
    """`merged` and `cells` apply to the last sheet."""
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for area in merged:
        sheet.merge_cells(area)
    for place, value in (cells or {}).items():
        sheet[place] = value
    book.save(data)
    return data.getvalue()
