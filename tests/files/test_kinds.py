"""A file's kind is told from its content."""

import io
import random

import openpyxl
import pytest

import optics
from optics.files.file_kinds import kind_of_file
from tests.files.test_coatings import YAML, ZEMAX
from tests.files.test_design import DESIGN

CASES = [
    ("design", DESIGN.save()),
    ("zemax", ZEMAX),
    ("zemax", "mate glass\n.55 1.5 0\ncoat one\nglass .25\n"),
    ("material", YAML),
    ("material", "CC glasses\nNM N-BK7 2 517642 1.5168 64.17 0 1\nCD 1.04 0.006 0.23 0.02 1.01 103.6\n"),
    ("material", "silicon\neV\nE1E2\n1.5 13.5 0.04\n1.6 13.8 0.06\n"),
    ("material", "Wavelength (nm),n,k\n400,2.4,0.01\n500,2.3,0\n"),
    ("material", "# wl n k\n0.4 2.4 0.01\n0.5 2.3 0\n"),
    ("material", "nm\tn TiO2\tk TiO2\n400\t2.4\t0.01\n500\t2.3\t0\n"),
    ("material", "Energy (eV);ε₁;ε₂\n1,5;13,5;0,04\n1,6;13,8;0,06\n"),
    ("material", "Wavelength (nm),Refractive index,Absorption coefficient (1/cm)\n400,2.4,100\n500,2.3,0\n"),
    ("layers", optics.to_csv(DESIGN.stack)),
    ("layers", "MgF2\t100\nTiO2\t20,5"),
    ("layers", "2.3 60\n1.46 94\n2.3 60\n"),
    (
        "layers",
        "Layer\tMaterial\tRefractive Index\tExtinction Coefficient\tOptical Thickness (FWOT)\n1\tTiO2\t2.3\t0\t0.25\n",
    ),
    ("layers", "材料,厚度 (nm),备注,折射率\nTiO2,60,a,2.3\n"),
    ("layers", "n,d (nm)\n2.3,60\n1.46,94\n"),
    ("spectra", "Wavelength (nm),High index film T (%),Layer thickness 2 T (%)\n400,12,11\n500,50,49\n"),
    ("spectra", "Wavelength (nm),Coat A,Material B\n400,0.2,0.1\n500,0.5,0.4\n"),
    ("spectra", "Index,Wavelength (nm),T\n1,400,0.2\n2,500,0.5\n"),
    ("spectra", "Index,Wavelength (nm),run 1\n1,400,20\n2,500,50\n"),
    ("spectra", "Material,glass\nThickness,1 mm\nnm,%R\n400,4.2\n500,4.1\n"),
    ("spectra", "400 12.5\n500 50\n600 87\n"),
    ("spectra", "a letter, with no numbers"),
    ("spectra", "nm,A1,B1,C1,D1,E1\n400,1,2,3,4,5\n500,1,2,3,4,5\n"),
    (None, "Transmittance of two samples\nnm,E1,E2\n400,12,13\n500,14,15\n"),
    (None, "400 1.47\n500 1.46\n600 1.458\n"),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(("kind", "text"), CASES, ids=range(len(CASES)))
def test_the_content_tells_the_kind(kind, text, encoding):
    assert kind_of_file(io.BytesIO(text.encode(encoding))) == kind


def test_a_workbook_is_looked_into():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (("nm", "n", "k"), (400, 2.4, 0.1), (500, 2.3, 0)):
        book.active.append(row)
    book.save(file)
    assert kind_of_file(io.BytesIO(file.getvalue())) == "material"


def test_the_name_counts_only_for_a_damaged_file(tmp_path):
    for text, kind in (("[1, 2", "design"), ("nm,%T\n400,1\n500,2\n", "spectra")):
        (path := tmp_path / "work.json").write_text(text)
        assert kind_of_file(path) == kind


def test_any_mutation_has_a_kind_or_is_refused():
    dice = random.Random(0)
    for _, text in CASES * 8:
        content = bytearray(text.encode())
        for _ in range(dice.randint(1, 6)):
            at = dice.randrange(len(content))
            content[at : at + dice.randint(0, 3)] = dice.choice([b"\n", b",", b"9", b" ", b"\0", dice.randbytes(2)])
        assert kind_of_file(io.BytesIO(content)) in ("spectra", "material", "layers", "zemax", "design", None)
