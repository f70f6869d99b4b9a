import gzip
import io
import struct
import zipfile

import pytest

import optics
from optics.files.reading import File
from optics.files.unsupported import refuse_binary
from tests.files.test_spectra import CLEAN, workbook

NOISE = bytes(range(256)) * 4
OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)


def zipped(*names):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return file.getvalue()


KINDS = {
    "ProcSpec.*tab-delimited": zipped("ps_123.xml", "OOISignatures.xml"),
    "ods.*xlsx": zipped("mimetype", "content.xml"),
    "xlsb": zipped("xl/workbook.bin"),
    "zip archive. Unpack": zipped("scan.csv"),
    "cut short": zipped("scan.csv")[:60],
    "JASCO .jws": OLE + "Y-Data".encode("utf-16-le"),
    "Shimadzu .spc": OLE + "DataStorage1".encode("utf-16-le"),
    r"old kind \(xls": OLE + "Workbook".encode("utf-16-le"),
    "password": OLE + "EncryptedPackage".encode("utf-16-le"),
    "OLE file": OLE,
    "PerkinElmer .sp": b"PEPE2D constant interval DataSet file" + NOISE,
    "OMNIC": b"Spectral Data File\r\n" + NOISE,
    "Cary": b"\x11Varian UV-VIS Spe" + NOISE,
    "AvaSoft": b"AVS82" + bytes(300),
    "Avantes": struct.pack("<40f", 70, *range(48, 87)),
    "Hitachi": b"IIHIITAG" + NOISE,
    "LabSpec": b"NGSNextGen" + NOISE,
    "PDF": b"%PDF-1.4\n1 0 obj\n400 10\n",
    "image": b"\x89PNG\r\n\x1a\n" + NOISE,
    "HDF5": b"\x89HDF\r\n\x1a\n" + NOISE,
    "MATLAB": b"MATLAB 5.0 MAT-file".ljust(116) + NOISE,
    "gzip": gzip.compress(CLEAN.encode()),
    "unknown kind": NOISE,
}


@pytest.mark.parametrize("words", KINDS)
def test_a_binary_is_named_for_what_it_is(words):
    with pytest.raises(optics.InputError, match=words):
        optics.read_spectra(io.BytesIO(KINDS[words]))


@pytest.mark.parametrize(
    ("name", "words"),
    [("a.SE", "Woollam.*export"), ("a.spe", "DeltaPsi2"), ("a.exp", "SpectraRay"), ("a.fmspe", "Filmetrics")],
)
@pytest.mark.parametrize(
    "content",
    [
        NOISE,
        b"\0K" + NOISE,
        gzip.compress(NOISE),
        zipped("data"),
        OLE,
        b"a comment\r\n" * 900 + NOISE,
        b"QUJD+/\n" * 99,
    ],
    ids=["noise", "like SPC", "gzip", "zip", "OLE", "after a text", "encoded"],
)
def test_a_file_without_a_signature_is_named_by_its_suffix(name, words, content):
    file = io.BytesIO(content)
    file.name = name
    with pytest.raises(optics.InputError, match=words):
        optics.read_spectra(file)


def test_a_suffix_words_the_refusal_but_refuses_no_text():
    with pytest.raises(optics.InputError, match="Woollam"):
        refuse_binary(File("film.SE", NOISE, None))
    assert refuse_binary(File("film.SE", CLEAN.encode(), None)) is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk"])
@pytest.mark.parametrize("title", ["PEPE", "MATLAB 5 fit", "OK", "增透膜"])
def test_text_passes_whatever_it_starts_with(title, encoding):
    assert refuse_binary(File("", f"{title}\n{CLEAN}".encode(encoding), None)) is None


def test_a_workbook_and_padded_text_pass():
    for content in (workbook([["nm", "%T"], [400, 1]]), CLEAN.encode() + bytes(500), b"name" + bytes(55) + b"\r\n1 2"):
        assert refuse_binary(File("", content, None)) is None
