"""The command `quarterwave fit`. It finds the files, calls `optics.fit_films`, and writes the table.

It must not import Panel, which is slow to load. Only the table goes to the standard output.
"""

import glob
import os
import sys
import tempfile
from pathlib import Path

import pandas as pd

import optics
from dashboard.commands import EXIT_INTERRUPTED, EXIT_SOME_FAILED
from dashboard.commands.fit_arguments import bare_stack_for, fit_options, in_command_words, make_parser
from optics.for_pages import check_writable, counted, files_of, in_natural_order, is_results_file

_MOST_FAILURES_LISTED = 10


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _matches(pattern: str) -> list[Path]:
    """Expand a pattern, as the shells of Windows do not. A name that exists, or that matches nothing, stays."""
    if os.path.lexists(pattern):
        return [Path(pattern)]
    found = [Path(name) for name in glob.glob(pattern, recursive=True)]  # noqa: PTH207 (The pattern may be absolute.)
    return in_natural_order(found) or [Path(pattern)]


def find_files(patterns: list[str]) -> list[Path]:
    """Return each file once, in the given order. Tables that this command has written are left out."""
    files: dict[str, Path] = {}
    for pattern in patterns:
        for path in _matches(pattern):
            for file in files_of(path):
                files.setdefault(os.path.realpath(file), file)
    earlier_results = [file for file in files.values() if is_results_file(file)]
    for file in earlier_results:
        _tell(f"{file} is a table of earlier results, so it is not fitted.")
    inputs = [file for file in files.values() if file not in earlier_results]
    if not any(map(os.path.exists, inputs)):
        raise optics.InputError(f"There is no file of spectra at {', '.join(patterns[:5])}.")
    return inputs


def _holds_spectra(path: Path) -> bool:
    try:
        optics.read_spectra(path)
    except optics.InputError as error:
        return isinstance(error, optics.AmbiguousError)
    return True


def check_out(out: Path, inputs: list[Path]) -> None:
    """Refuse a file for the table that cannot be written, or that holds a measurement."""
    if out.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise optics.InputError(f"The table is written as CSV, which Excel opens. Name it {out.stem}.csv.")
    check_writable(out)
    if not out.exists() or is_results_file(out):
        return
    # In `--out *.csv`, the shell makes the first measurement the name of the table, and it is not among the inputs.
    if any(os.path.exists(file) and out.samefile(file) for file in inputs) or _holds_spectra(out):  # noqa: PTH110
        raise optics.InputError(f"--out would overwrite {out}, which is a measurement. Choose another name.")


def _for_terminal(table: pd.DataFrame) -> str:
    """Return the numbers in columns, and each sample's sentences below them."""
    columns = table.drop(columns=["file", "failure", "notes"])
    formats = {name: "{:.2g}".format for name in columns if "error" in name or name in ("rms", "k")}
    lines = [columns.to_string(index=False, na_rep="", formatters=formats, float_format="{:.5g}".format)]
    names_by_text: dict[str, list[str]] = {}
    for name, failure, notes in zip(table["name"], table["failure"], table["notes"], strict=True):
        if failure or notes:
            names_by_text.setdefault(f"{failure} {notes}".strip(), []).append(name)
    return "\n\n".join([*lines, *(f"{', '.join(names)}: {text}" for text, names in names_by_text.items())])


def _print_table(table: pd.DataFrame) -> None:
    """Print columns for a reader at a terminal, and CSV for a file or for another program."""
    if sys.stdout.isatty():
        print(_for_terminal(table))
        return
    # The bytes are those of a file: a text stream would change the line ends, and its encoding may lack some letters.
    with tempfile.TemporaryDirectory() as folder:
        optics.to_csv(table, path := Path(folder, "table.csv"))
        sys.stdout.buffer.write(path.read_bytes())


def _write_table(table: pd.DataFrame, out: Path) -> bool:
    """Write the table and list its failures. Return whether it was written."""
    failures = table[table["verdict"].isin(["poor", "failed"])]
    for name, failure in failures[["name", "failure"]].head(_MOST_FAILURES_LISTED).itertuples(index=False):
        _tell(f"{name}: {failure}")
    if out.exists() and (table["verdict"] == "not reached").any() and table["thickness_nm"].isna().all():
        _tell(f"The run ended before its first result, so {out} stays as it was.")
        return False
    try:
        optics.to_csv(table, out)
    except optics.InputError as error:  # A spreadsheet may have locked the file meanwhile.
        _tell(f"{error} The table is printed instead.")
        _print_table(table)
        return False
    _tell(f"The table is in {out}.")
    return True


def main(command_line: list[str]) -> int:
    """Run the command with the arguments after `fit`, and return its exit code."""
    parser = make_parser()
    arguments = parser.parse_intermixed_args(command_line)
    out = None if arguments.out is None else Path(arguments.out)
    try:
        bare_stack, options, files = bare_stack_for(arguments), fit_options(arguments), find_files(arguments.files)
        if out is not None:
            check_out(out, files)
        table = optics.fit_films(files, bare_stack, progress=not arguments.quiet, **options)
    except optics.InputError as error:
        parser.error(in_command_words(error.note))
    table = table.assign(**{column: table[column].map(in_command_words) for column in ("failure", "notes")})
    if out is None:
        _print_table(table)
    is_delivered = out is None or _write_table(table, out)
    fitted = int(table["thickness_nm"].notna().sum())
    _tell(f"Fitted {fitted:,} of {counted(len(table), 'sample')}.")
    if table.attrs["status"] == optics.Status.CANCELLED:
        return EXIT_INTERRUPTED
    return 0 if is_delivered and fitted == len(table) else EXIT_SOME_FAILED
