"""Files that are neither text nor xlsx: what each is, and how to get a table out of it."""

import re
from pathlib import Path

from optics.files.reading import File
from optics.support.errors import InputError

_SHEET = "Save it as xlsx or CSV."
_UNPACK = "Unpack it, and open the file that it holds."
_COLUMNS = "Write the columns that you need as CSV."
_COPY = "Copy the numbers into a table, and save that as CSV or xlsx."
_OCEAN = "an Ocean .ProcSpec file. In SpectraSuite or OceanView, save the processed spectrum as tab-delimited text."
_JASCO = "a JASCO .jws file. In Spectra Manager, export it as text, CSV or JCAMP-DX."
_SHIMADZU = "a Shimadzu .spc or .ispd file. In UVProbe or LabSolutions, save it as a data print table or as text."
_CARY = "a Cary .dsw or .bsw file. In Cary WinUV, save it as Spreadsheet Ascii (.csv)."
_AVANTES = "an Avantes binary file. In AvaSoft, convert or export it to ASCII."
_WOOLLAM = "a Woollam binary file of an ellipsometer. In CompleteEASE or WVASE, export what you need as text."
_FILMETRICS = "a Filmetrics binary file. In FILMeasure, save the spectrum as text or CSV."
_XLS = f"a workbook of the old kind (xls). {_SHEET}"
_SPECTRUM = "Open it as a measured spectrum."

# These start with words that a title might, so they count only in a file that is binary.
_WORDS = {
    rb"PEPE": "a PerkinElmer .sp file. In UV WinLab or Spectrum, export it as ASCII (.asc), CSV or JCAMP-DX.",
    rb"Spectral (Data|Exte) File": "a Thermo OMNIC .spa, .spg or .srs file. In OMNIC, save it as CSV or JCAMP-DX.",
    rb".{0,4}Varian ": _CARY,
    rb"AVS\d\d|\0\0[\x70\x8c]B": _AVANTES,  # before AvaSoft 8, the version as a float: 60 or 70
    rb"L~S ": _JASCO,
    rb"(ASD|as[2-8])": "an ASD FieldSpec file. In ViewSpec, export it as ASCII.",
    rb"CPYU?A ": "an Origin project. Export the worksheet as CSV.",
    rb"MATLAB \d": f"a MATLAB .mat file. {_COLUMNS}",
    rb"PAR1|ARROW1": f"a Parquet or Arrow table. {_COLUMNS}",
    rb"CDF[\1\2\5]": f"a netCDF file. {_COLUMNS}",
    rb"GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP": f"an image. {_COPY}",
    rb"BZh\d|.{257}ustar": f"a bzip2 or tar archive. {_UNPACK}",
}
_SIGNATURES = {
    rb"%PDF-\d": f"a PDF document. {_COPY}",
    rb"\{\\rtf": f"an RTF document. {_COPY}",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": f"an image. {_COPY}",
    rb"\x89HDF\r\n": f"an HDF5 file. {_COLUMNS}",
    rb"\x93NUMPY": f"a NumPy array. {_COLUMNS}",
    rb"SQLite format 3\0": f"an SQLite database. {_COLUMNS}",
    rb"\x1f\x8b": f"a gzip archive. {_UNPACK}",
    rb"\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": f"a compressed archive (xz, 7z, RAR or zstd). {_UNPACK}",
    rb"\n\n\xfe\xfe": f"a Bruker OPUS file. {_SPECTRUM}",
}
# OLE and zip files are told by the names of their parts, which they hold as plain text.
_OLE_STREAMS = {
    "EncryptedPackage": "a workbook or document with a password. Save it without one, as xlsx or CSV.",
    "Y-Data": _JASCO,
    "DataStorage1": _SHIMADZU,
    "DataSetGroup": _SHIMADZU,
    "WordDocument": f"a Word document. {_COPY}",
    "Workbook": _XLS,
    "Book\0": _XLS,
}
_ZIP_PARTS = {
    rb"xl/workbook\.bin": f"a binary workbook (xlsb). {_SHEET}",
    rb"xl/": None,  # The reader of workbooks takes it, and words what is wrong with it.
    rb"ps_\d+\.xml|OOI\w+\.xml": _OCEAN,
    rb"content\.xml": f"an OpenDocument file (ods). {_SHEET}",
    rb"word/|ppt/": f"a Word or PowerPoint document. {_COPY}",
    rb"Index/[ -~]{1,255}\.iwa": f"a Numbers spreadsheet. {_SHEET}",
    rb"[ -~]{1,255}\.npy": f"a NumPy archive. {_COLUMNS}",
}
# The suffix only words the refusal of a binary file whose content does not say whose it is.
_SUFFIXES = {
    r"i?se|ss|snap|iss": _WOOLLAM,
    r"[db](sw|kn|cn)": _CARY,
    r"jw[sb]": _JASCO,
    r"ispd|vspd|smf": _SHIMADZU,
    r"procspec": _OCEAN,
    r"trm|roh|drk|(raw|rwd|rfl|trm|abs|irr|ref|drk)8x?": _AVANTES,
    r"fmspe|fibhi": _FILMETRICS,
    r"uds|udss": "a Hitachi file. In UV Solutions, save it as ASCII text.",
    r"xls": _XLS,
}


def _by_suffix(file: File, otherwise: str) -> str:
    suffix = Path(file.name).suffix[1:].lower()
    return next((kind for pattern, kind in _SUFFIXES.items() if re.fullmatch(pattern, suffix)), otherwise)


def _zipped(file: File) -> str | None:
    for name, kind in _ZIP_PARTS.items():
        if re.search(rb"PK\x03\x04.{26}(?:" + name + rb")", file.content, re.DOTALL):
            return kind
    if b"PK\5\6" in file.content:  # This marks the end of the archive.
        return _by_suffix(file, f"a zip archive. {_UNPACK}")
    return _by_suffix(file, "a zip archive that is damaged or cut short. Fetch it again, and unpack it.")


def _kind(file: File) -> str | None:
    content = file.content
    if content.startswith((b"PK\3\4", b"PK\5\6")):
        return _zipped(file)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        kinds = (kind for stream, kind in _OLE_STREAMS.items() if stream.encode("utf-16-le") in content)
        other = "an OLE file: an old workbook (xls), or a JASCO or Shimadzu spectrum. Save it as xlsx, CSV or text."
        return next(kinds, None) or _by_suffix(file, _SHIMADZU if file.name.lower().endswith(".spc") else other)
    binary = file.is_binary
    for pattern, kind in (_SIGNATURES | _WORDS if binary else _SIGNATURES).items():
        if re.match(pattern, content, re.DOTALL):
            return kind
    if not binary:
        return None
    if is_galactic(file):
        return f"a Galactic SPC file. {_SPECTRUM}"
    return _by_suffix(file, "a binary file of an unknown kind. Export it from its program as CSV, text or xlsx.")


def is_galactic(file: File) -> bool:
    """SPC has no signature but its version, after a byte of flags of which not all go together."""
    content = file.content
    return len(content) >= 32 and content[1] in b"KLM" and content[0] & 0xC0 != 0x40 and file.is_binary


def refuse_binary(file: File) -> None:
    """Raises an `InputError` that says what the file is and how to export it, unless it is text or xlsx."""
    if kind := _kind(file):
        raise InputError(f"This is {kind}")
