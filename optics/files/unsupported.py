"""Files that no reader supports, and messages that say what each one is and how to export a table from it.

There are two groups. Binary files, other than xlsx, are recognised by their first bytes. The text files in which other
programs keep their own work hold rows of numbers, and would be misread as tables if they were not refused here.

Each description below completes the sentence "This is ...".
"""

import re
from pathlib import Path

from optics.files.reading import File
from optics.support.errors import InputError

_SAVE_AS_SHEET = "Save it as xlsx or CSV."
_UNPACK = "Unpack it, and open the file that it holds."
_WRITE_COLUMNS = "Write the columns that you need as CSV."
_COPY_NUMBERS = "Copy the numbers into a table, and save that as CSV or xlsx."
_OCEAN = "an Ocean .ProcSpec file. In SpectraSuite or OceanView, save the processed spectrum as tab-delimited text."
_JASCO = "a JASCO .jws file. In Spectra Manager, export it as text, CSV or JCAMP-DX."
_SHIMADZU = "a Shimadzu .spc or .ispd file. In UVProbe or LabSolutions, save it as a data print table or as text."
_CARY = "a Cary .dsw or .bsw file. In Cary WinUV, save it as Spreadsheet Ascii (.csv)."
_AVANTES = "an Avantes binary file. In AvaSoft, convert or export it to ASCII."
_WOOLLAM = "a Woollam binary file, such as .SE. In CompleteEASE or WVASE, open it and export the data as text."
_PERKIN_ELMER = "a PerkinElmer .sp file. In UV WinLab or Spectrum, export it as ASCII (.asc), CSV or JCAMP-DX."
_OMNIC = "a Thermo OMNIC .spa, .spg or .srs file. In OMNIC, save it as CSV or JCAMP-DX."
_HITACHI = "a Hitachi .uds file. In UV Solutions, save it as ASCII text."
_LABSPEC = "a Horiba LabSpec file. In LabSpec, save it as text."
_ORIGIN = "an Origin project. Export the worksheet as CSV."
_FILMETRICS = "a Filmetrics binary file. In FILMeasure, save the spectrum as text or CSV."
_XLS = f"a workbook of the old kind (xls). {_SAVE_AS_SHEET}"
_OPEN_AS_SPECTRUM = "Open it as a measured spectrum."

# The title of a text file could start with these letters too, so they count only in a file that is binary.
_WORD_SIGNATURES = {
    rb"PEPE": _PERKIN_ELMER,
    rb"Spectral (Data|Exte) File": _OMNIC,
    rb"IIHIITAG": _HITACHI,
    rb"LabSpec6|.{0,4}NGSNextGen": _LABSPEC,
    rb"WDF1": "a Renishaw .wdf file. In WiRE, save it as text.",
    rb"TDSm": f"a LabVIEW .tdms file. {_WRITE_COLUMNS}",
    rb".{0,4}Varian ": _CARY,
    rb"AVS\d\d|\0\0[\x70\x8c]B": _AVANTES,  # Before AvaSoft 8, a file starts with the float 60 or 70.
    rb"L~S ": _JASCO,
    rb"(ASD|as[2-8])": "an ASD FieldSpec file. In ViewSpec, export it as ASCII.",
    rb"CPYU?A ": _ORIGIN,
    rb"MATLAB \d": f"a MATLAB .mat file. {_WRITE_COLUMNS}",
    rb"PAR1|ARROW1": f"a Parquet or Arrow table. {_WRITE_COLUMNS}",
    rb"CDF[\1\2\5]": f"a netCDF file. {_WRITE_COLUMNS}",
    rb"GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP": f"an image. {_COPY_NUMBERS}",
    rb"BZh\d|.{257}ustar": f"a bzip2 or tar archive. {_UNPACK}",
}
# These first bytes identify a file for certain.
_SIGNATURES = {
    rb"%PDF-\d": f"a PDF document. {_COPY_NUMBERS}",
    rb"\{\\rtf": f"an RTF document. {_COPY_NUMBERS}",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": f"an image. {_COPY_NUMBERS}",
    rb"\x89HDF\r\n": f"an HDF5 file. {_WRITE_COLUMNS}",
    rb"\x93NUMPY": f"a NumPy array. {_WRITE_COLUMNS}",
    rb"SQLite format 3\0": f"an SQLite database. {_WRITE_COLUMNS}",
    rb"\x1f\x8b": f"a gzip archive. {_UNPACK}",
    rb"\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": f"a compressed archive (xz, 7z, RAR or zstd). {_UNPACK}",
    rb"\n\n\xfe\xfe": f"a Bruker OPUS file. {_OPEN_AS_SPECTRUM}",
}
# OLE files (the container of old Microsoft Office) and zip files hold the names of their parts as plain text.
_OLE_STREAMS = {
    "EncryptedPackage": "a workbook or document with a password. Save it without one, as xlsx or CSV.",
    "Y-Data": _JASCO,
    "DataStorage1": _SHIMADZU,
    "DataSetGroup": _SHIMADZU,
    "WordDocument": f"a Word document. {_COPY_NUMBERS}",
    "Workbook": _XLS,
    "Book\0": _XLS,
}
_ZIP_PARTS = {
    rb"xl/workbook\.bin": f"a binary workbook (xlsb). {_SAVE_AS_SHEET}",
    rb"xl/": None,  # This is xlsx. The reader of workbooks takes it, and explains any damage.
    rb"ps_\d+\.xml|OOI\w+\.xml": _OCEAN,
    rb"content\.xml": f"an OpenDocument file (ods). {_SAVE_AS_SHEET}",
    rb"word/|ppt/": f"a Word or PowerPoint document. {_COPY_NUMBERS}",
    rb"Index/[ -~]{1,255}\.iwa": f"a Numbers spreadsheet. {_SAVE_AS_SHEET}",
    rb"[ -~]{1,255}\.npy": f"a NumPy archive. {_WRITE_COLUMNS}",
}
# A suffix never refuses a text with rows of numbers. It names a file that has no signature of its own.
_SUFFIXES = {
    r"i?se|ss|snap|iss": _WOOLLAM,
    r"sp": _PERKIN_ELMER,
    r"spa|spg|srs": _OMNIC,
    r"iwbk": "a Thermo Insight workbook. In Insight, export the spectra as CSV.",
    r"l6[sm]|ng[sc]": _LABSPEC,
    r"spe": "a binary .spe file, of Horiba's DeltaPsi2 or Princeton's WinSpec or LightField. There, export it as text.",
    r"mdl|clc|acq": "a model, result or recipe of Horiba's DeltaPsi2. There, export the measured spectrum as text.",
    r"exp": "an experiment, as Sentech's SpectraRay saves it. There, export Ψ and Δ as ASCII text.",
    r"smdx|srsx": "a Semilab file. In SEA, export Ψ and Δ as text.",
    r"sd|kd": "an Agilent ChemStation file. In ChemStation, export the spectrum as CSV.",
    r"a2r": "an Agilent MicroLab file. In MicroLab, export it as ASCII or SPC.",
    r"opju?|og[gw]u?": _ORIGIN,
    r"pxp|ibw": f"an Igor file. {_WRITE_COLUMNS}",
    r"[db](sw|kn|cn)": _CARY,
    r"jw[sb]": _JASCO,
    r"ispd|vspd|smf": _SHIMADZU,
    r"procspec": _OCEAN,
    r"trm|roh|drk|(raw|rwd|rfl|trm|abs|irr|ref|drk)8x?": _AVANTES,
    r"fmspe|fibhi": _FILMETRICS,
    r"uds|udss": _HITACHI,
    r"xls": _XLS,
}
_TEXT_SIGNATURES = {
    r"(?m)^(?:Filter|Target): *\n[ \t]+(?:Description|Substrate|Front\w+|Back\w+|Kind):": "a project of OpenFilters",
    r"(?m)(?:^|\*)(?:ENVIRON\d?|LAYERS\d?|TARGETS?\d?)\*": "a design of TFCalc",
    r"(?m)^start_Model (?:Version|Parms)": "a model of Woollam's CompleteEASE",
    r"<EssentialMacleod\w+": "a file of Essential Macleod",
    r"(?i)\A\s*<(?:\?xml|!doctype|[a-z][\w:.-]*(?:\s[^<>]*)?>\s*<)": "XML or HTML",
    r"(?im)^[ \t]+End\w*[ \t]*\n[ \t]*End\w*[ \t]*$": "a program's own file of settings",
}


def _kind_by_suffix(file: File, otherwise: str = "") -> str:
    suffix = Path(file.name).suffix[1:].lower()
    return next((kind for pattern, kind in _SUFFIXES.items() if re.fullmatch(pattern, suffix)), otherwise)


def _zip_kind(file: File) -> str | None:
    for part_name, kind in _ZIP_PARTS.items():
        # Each part starts with a header of 30 bytes, which its name follows.
        if re.search(rb"PK\x03\x04.{26}(?:" + part_name + rb")", file.content, re.DOTALL):
            return kind
    if b"PK\5\6" in file.content:  # This marks the end of the archive.
        return _kind_by_suffix(file, f"a zip archive. {_UNPACK}")
    return _kind_by_suffix(file, "a zip archive that is damaged or cut short. Fetch it again, and unpack it.")


def _ole_kind(file: File) -> str:
    for stream_name, kind in _OLE_STREAMS.items():
        if stream_name.encode("utf-16-le") in file.content:
            return kind
    unknown = "an OLE file: an old workbook (xls), or a JASCO or Shimadzu spectrum. Save it as xlsx, CSV or text."
    return _kind_by_suffix(file, _SHIMADZU if file.name.lower().endswith(".spc") else unknown)


def _is_text_with_numbers(file: File) -> bool:
    """A file may be encrypted, or start with a long text, and then its first bytes do not show that it is binary."""
    try:
        return not file.is_binary and re.search(r'[0-9][\t ,;|"]+[-+.]?[0-9]', file.text()) is not None
    except InputError:
        return False


def _binary_kind(file: File) -> str | None:
    """Describe a binary file. The result is None for text and for xlsx."""
    if file.content.startswith((b"PK\3\4", b"PK\5\6")):
        return _zip_kind(file)
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        return _ole_kind(file)
    is_binary = file.is_binary
    for signature, kind in _WORD_SIGNATURES.items() if is_binary else ():
        if re.match(signature, file.content, re.DOTALL):
            return kind
    # The suffix comes before the general signatures, since a program may keep its data in an archive or a database.
    named_kind = _kind_by_suffix(file)
    if named_kind and not _is_text_with_numbers(file):
        return named_kind
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, file.content, re.DOTALL):
            return kind
    if not is_binary:
        return None
    if is_galactic(file):
        return f"a Galactic SPC file. {_OPEN_AS_SPECTRUM}"
    return "a binary file of an unknown kind. Export it from its program as CSV, text or xlsx."


def is_galactic(file: File) -> bool:
    """Whether this is a Galactic SPC file, which only the reader of spectra supports.

    SPC has no signature. Its second byte is the version: K, L or M. Its first byte holds flags, of which 0x40 is never
    set without 0x80. Other binary files pass this test by chance, so the suffix of another format rules SPC out.
    """
    content = file.content
    has_header = len(content) >= 32 and content[1] in b"KLM" and content[0] & 0xC0 != 0x40
    return has_header and file.is_binary and not _kind_by_suffix(file)


def refuse_binary(file: File) -> None:
    """Raise an `InputError` unless the file is text or xlsx."""
    if kind := _binary_kind(file):
        raise InputError(f"This is {kind}")


def unsupported_text_kind(file: File) -> str | None:
    """Describe a text file in which another program keeps its own work. The result is None for any other file."""
    head = "" if file.is_zip else file.head(16_000)
    return next((kind for signature, kind in _TEXT_SIGNATURES.items() if re.search(signature, head)), None)


def refuse_unsupported_file(file: File) -> None:
    """Raise an `InputError` for a binary file other than xlsx, and for the project file of another program."""
    refuse_binary(file)
    if kind := unsupported_text_kind(file):
        raise InputError(
            f"This is {kind}, and not a table. In that program, export the layers, the spectrum or the optical "
            "constants as a table."
        )
