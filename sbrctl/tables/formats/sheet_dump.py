"""Print a workbook's cells as text. Run as a script, in a process of its own.

The parser is native code that allocates a sheet's whole rectangle, and aborts if it cannot: a
damaged file, or one stray cell in the far corner, must not take the caller down with it.
"""

import contextlib
import datetime
import io
import sys

MEMORY_BYTES = 2 << 30
NEW_SHEET, JOINT = "\x1d", "\x1f"


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # A fourth decimal shows that the point is no thousands mark.
        text = repr(cell)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return " ".join(str(cell).split()).lstrip("'")


def main() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    with io.TextIOWrapper(sys.stdout.buffer, "utf-8", "replace") as output:
        for about in workbook.sheets_metadata:
            if about.typ != SheetTypeEnum.WorkSheet:
                continue
            sheet = workbook.get_sheet_by_name(about.name)
            if sheet.start is not None:
                output.write(f"{NEW_SHEET}{as_text(about.name)}\n")
                for row in sheet.iter_rows():
                    output.write(JOINT.join(map(as_text, row)).rstrip(JOINT) + "\n")


if __name__ == "__main__":
    main()
