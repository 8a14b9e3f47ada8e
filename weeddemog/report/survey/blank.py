"""An empty survey to fill in, laid out as `read_survey` best likes it."""

import io
from pathlib import Path

from weeddemog.core.notes import InputError
from weeddemog.models.survey_model import FIVE_STATES

_COLUMNS = {
    "farm": "The farm's name.",
    "field": "The field's name, spelled the same way every year.",
    "year": "The year of harvest, such as 2025.",
    "crop": "The crop in which the field was scored, such as wheat.",
    "quadrat": "A number or name that stays with the same patch of ground every year.",
    "state": f"How much weed there is: {', '.join(FIVE_STATES)}. Leave it empty if not scored.",
}
_ADVICE = (
    "Fill in the sheet called survey, with one row for each quadrat in each year.",
    "Score the same quadrats in three years running; two allow only a simpler model.",
    "A pair of crops, such as wheat and then beans, needs several fields to be fitted.",
    "When it is filled in, run: weeddemog survey FILE",
)
_LAST_ROW = 1_048_576  # of any sheet


def blank_survey(path: Path) -> bytes:
    """A workbook, or the header of a CSV file, as the ending of `path` asks."""
    if path.suffix.lower() == ".csv":
        return f"{','.join(_COLUMNS)}\r\n".encode()
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"A survey's name ends in .xlsx or .csv, and {path.name} does not.")
    return _workbook()


def _workbook() -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font, PatternFill
    from openpyxl.worksheet.datavalidation import DataValidation

    book = Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "survey", "A2"
    sheet.append(list(_COLUMNS))
    for header, (name, hint) in zip(sheet[1], _COLUMNS.items(), strict=True):
        header.font, header.fill = Font(bold=True), PatternFill("solid", fgColor="DDEBDD")
        column = sheet.column_dimensions[header.column_letter]
        column.width = 16
        if name in ("field", "quadrat"):
            column.number_format = "@"  # as text, so that 1-2 does not turn into a date
        rule = DataValidation(prompt=hint, showInputMessage=True, allow_blank=True)
        if name == "state":  # offered, not enforced: some surveys have other states
            rule.type, rule.formula1 = "list", f'"{",".join(FIVE_STATES)}"'
        rule.add(f"{header.column_letter}2:{header.column_letter}{_LAST_ROW}")
        sheet.add_data_validation(rule)
    notes = book.create_sheet("notes")
    notes.column_dimensions["A"].width = 100
    for line in (*_ADVICE, "", *(f"{name}: {hint}" for name, hint in _COLUMNS.items())):
        notes.append([line])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
