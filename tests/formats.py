"""A small clean table, and saving tables in each format."""

import io
import struct
import tempfile
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import xlwt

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


def xls(**sheets):
    """A text that starts with = is a formula, and one that starts with # is an error."""
    book, data = xlwt.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                if isinstance(value, date):
                    sheet.write(r, c, value, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
                elif str(value).startswith("#"):
                    sheet.row(r).set_cell_error(c, value.replace("#N/A", "#N/A!"))
                elif value is not None:
                    sheet.write(r, c, xlwt.Formula(value[1:]) if str(value)[0] == "=" else value)
    book.save(data)
    return data.getvalue()


def ods(rows, repeated=1):
    """A text that starts with < is a cell's XML. The last row is there `repeated` times."""

    def cell(value):
        if isinstance(value, int | float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        if value is None or value.startswith("<"):
            return value or "<table:table-cell/>"
        return (
            f'<table:table-cell office:value-type="string"><text:p>{value}</text:p>'
            "</table:table-cell>"
        )

    body = "".join(
        f'<table:table-row table:number-rows-repeated="{repeated if row is rows[-1] else 1}">'
        f"{''.join(map(cell, row))}</table:table-row>"
        for row in rows
    )
    spaces = "".join(
        f' xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content{spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def dbase(fields, rows, encoding="utf-8", mark=0, deleted=()):
    """`fields` are written as "name N 10": a name, a kind and a width."""
    fields = [(name, kind, int(width)) for name, kind, width in map(str.split, fields)]
    sizes = len(rows), 33 + 32 * len(fields), 1 + sum(width for *_, width in fields)
    data = struct.pack("<4BIHH17xB2x", 3, 124, 1, 2, *sizes, mark)
    for name, kind, width in fields:
        data += struct.pack("<11sc4xB15x", name.encode(encoding), kind.encode(), width)
    data += b"\r"
    for number, row in enumerate(rows):
        data += b"*" if number in deleted else b" "
        for value, (_, kind, width) in zip(row, fields, strict=True):
            text = ("" if value is None else str(value)).encode(encoding)[:width]
            data += text.ljust(width) if kind == "C" else text.rjust(width)
    return data + b"\x1a"


def statistical(kind, names, rows, **options):
    """`kind` is dta, sav, por or xport."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(rows, columns=names), path, **options)
        return path.read_bytes()


def edited(book, change):
    """`change` takes and returns the text of each entry."""
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        return zipped({name: change(archive.read(name).decode()) for name in archive.namelist()})
