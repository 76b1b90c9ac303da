"""Writing tables as other programs do, and what was read in a short form."""

import io

import numpy as np
import xlsxwriter


def said(data):
    """Each row as "5", "7+" or "2-4", with "x3" for a count."""
    found = []
    for lower, upper, count in data.to_frame()[["lower", "upper", "count"]].to_numpy():
        age = f"{lower:.12g}" + ("+" if upper == np.inf else f"-{upper:.12g}" * int(lower < upper))
        found.append(age + f" x{count:.0f}" * int(count != 1))
    return ", ".join(found)


def workbook(prepare=None, **sheets):
    """The bytes of an .xlsx file. ``prepare`` gets its last sheet."""
    contents = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "dd/mm/yyyy", "strings_to_formulas": False}
    with xlsxwriter.Workbook(contents, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
        if prepare:
            prepare(sheet)
    return contents.getvalue()
