"""Writers of small files in the layouts of instruments. Each takes nm and per cent, and gives bytes."""

import struct

import numpy as np


def rows(*columns, between="\t", mark="."):
    return "".join(
        between.join(f"{v:.4f}".replace(".", mark) for v in row) + "\r\n" for row in zip(*columns, strict=True)
    )


def jasco(x, y, mark=".", between="\t", label="TRANSMITTANCE"):
    header = {"TITLE": "filter 7", "ORIGIN": "JASCO", "DELTAX": -1, "XUNITS": "NANOMETERS", "YUNITS": label}
    text = "".join(f"{key}{between}{value}\r\n" for key, value in (header | {"NPOINTS": len(x)}).items())
    log = "\r\n##### Extended Information\r\n[測定情報]\r\nBandwidth\t2.0 nm\r\n340\t850\r\n"
    return f"{text}XYDATA\r\n{rows(x[::-1], y[::-1], between=between, mark=mark)}{log}".encode("shift_jis")


def perkin_elmer(x, y, mark="."):
    header = f"PE UV  SPECTRUM  ASCII\n-1\n200.0\n#HDR\n-1\n#GR\nnm\n%T\n1.0\n0.0\n{x[0]}\n1\n{len(x)}\n8\n#DATA\n"
    return (header + rows(x, y, mark=mark)).encode()


def counts(x, y):
    dark, reference = 800 + 0 * x, 20800 + x
    return dark, reference, dark + (reference - dark) * y / 100


def avantes(x, y, mark=".", name="Transmittance", unit="[%]"):
    dark, reference, sample = counts(x, y)
    return (
        "\r\nIntegration time [ms]: 15,000\r\nData measured with spectrometer [name]: 1204091U1" + "\0" * 55 + "\r\n"
        f"Wave   ;Sample   ;Dark     ;Reference;{name}\r\n[nm]   ;[counts] ;[counts] ;[counts] ;{unit}\r\n\r\n"
        + rows(x, sample, dark, reference, y, between=";", mark=mark)
    ).encode()


def spectra_suite(x, y, mark="."):
    return (
        f"SpectraSuite Data File\n++++++\nFecha: 3 de mayo\nPíxeles en el espectro: {len(x)}\n"
        f">>>>>Comienza Data<<<<< Espectral Procesados\n{rows(x, y, mark=mark)}>>>>>Data<<<<< Fin\n"
    ).encode("cp1252")


def ocean_view(x, y, mark=".", mode="Wavelengths"):
    header = f"Data from a.txt Node\n\nXAxis mode: {mode}\nNumber of Pixels in Spectrum: {len(x)}\n"
    return f"{header}>>>>>Begin Spectral Data<<<<<\n{rows(x, y, mark=mark)}".encode()


def jaz(x, y, mark=".", result=None):
    table = rows(x, *counts(x, y), y if result is None else result, mark=mark)
    return f"Jaz Data File\n>>>>>Begin Processed Spectral Data<<<<<\nW\tD\tR\tS\tP\n{table}>>>>>End<<<<<\n".encode()


def uv_probe(x, y, mark=".", label="T%"):
    return f'"7 Abs glass - RawData"\r\n"Wavelength nm."\t"{label}"\r\n{rows(x, y, mark=mark)}'.encode()


def ir_solution(x, y, mark="."):
    header = "##TITLE=No Description\n##DATA TYPE=INFRARED SPECTRUM\n##XUNITS=1/CM\n##YUNITS=%T\n"
    return (header + rows(1e7 / x, y, between="   ", mark=mark)).encode()


def wasatch(x, y, mark=".", technique="Transmission"):
    dark, reference, sample = counts(x, y)
    header = f"ENLIGHTEN Version,2.2.7\nLabel,one\nTechnique,{technique}\nPixel Count,{len(x)}\n\n"
    table = rows(range(len(x)), x, y, sample, dark, reference, between=",")
    return f"{header}Pixel,Wavelength,Processed,Raw,Dark,Reference\n{table}".encode()


def photon_rt(x, *columns, mark=".", stage=(0,), detector=(180,), polarization=("--",), mode="Transmittance"):
    names = [f"run {number}" for number in range(len(columns))] if len(columns) > 1 else ["Measurement"]
    settings = {
        '14;="Measurement mode"': [mode] * len(columns),
        '0;="Start wavelength, nm"': [x[0]] * len(columns),
        '5;="Manual mode"': [1] * len(columns),
        '6;="Sample stage angle, °"': stage,
        '7;="Detector angle, °"': detector,
        '9;="Polarization"': polarization,
    }
    head = "".join(f"{key};{';'.join(map(str, values))}\n" for key, values in settings.items()).replace(".", mark)
    table = rows(x, *columns, between=";", mark=mark).replace("nan", "")
    return (
        f"$;Parameters (Photon RT SN:1)\nIdentifier;Name;Value\n;Duration;00:01:00\n{head}@;Measurement\n"
        f"Wavelength, nm;{';'.join(names)}\n{table}&;Calculated values\n;Parameter;Value\n;Average;50{mark}5\n"
    ).encode()


def photon_res(x, y, mark=".", mode="T", angle=0, polarization="--", between="\t\t"):
    head = f"Date: 1-2-2020\tMode: {mode}\tAverageTime: 00:00:00\tPolarization: {polarization}\tAngle: {angle}\n"
    table = rows(x, y, between=between, mark=mark).replace("\n", "\n\t")
    return f"{head}\tWL,nm\t\t{mode}\n\t{table}".encode()


def glazing(x, *columns, mark=".", unit="Microns"):
    head = (
        f"{{ Units, Wavelength Units }} SI {unit}\n{{ Thickness }} 4.0\n{{ Emissivity, front back }} Emis= 0.84 0.1\n"
    )
    table = rows(x / 1000 if unit == "Microns" else x, *(y / 100 for y in columns), between="    ", mark=mark)
    return f"{head}{{ }}\n{{ IGDB_Checksum: -12345 }}\n{{ NFRC ID: 77 }}\n{table}".encode()


def lettered(value, plus, minus=""):
    digits = str(abs(value))
    return (minus if value < 0 else plus)[int(digits[0])] + digits[1:]


def packed(values, form):
    """A line's integers as AFFN, PAC, SQZ, DIF, SQZDUP or DIFDUP."""
    if form in ("AFFN", "PAC"):
        return "".join(f" {v}" if form == "AFFN" else f"{v:+}" for v in values)
    tokens = [lettered(v, "@ABCDEFGHI", " abcdefghi") for v in values]
    if "DIF" in form:
        tokens[1:] = [lettered(v, "%JKLMNOPQR", " jklmnopqr") for v in np.diff(values)]
    text, run = "", 1
    for token, following in zip(tokens, [*tokens[1:], None], strict=True):
        if token == following and "DUP" in form:
            run += 1
        else:
            text, run = text + token + (lettered(run, " STUVWXYZs") if run > 1 else ""), 1
    return text


def xy_data(x, y, form, width=12):
    values, check = np.rint(y * 1e4).astype(int), "DIF" in form
    return "".join(
        f"{x[at]:.2f}{packed(values[at : at + width + check], form)}\n" for at in range(0, len(x), width)
    ) + (f"{x[-1]:.2f}{packed(values[-1:], form)}\n" if check and len(x) % width != 1 else "")


def jcamp(x, y, mark=".", form="DIFDUP", label="TRANSMITTANCE", factor=1e-6, title="filter 7"):
    table = f"##XYDATA=(X++(Y..Y))\n{xy_data(x, y, form)}" if form != "pairs" else ""
    if form == "pairs":
        table, factor = f"##XYPOINTS= (XY..XY)\n{rows(x, y, between=', ', mark=mark)}", factor * 1e4
    ends = f"##FIRSTX={x[0]:.4f}\n##LASTX={x[-1]:.4f}\n##YFACTOR={factor}\n".replace(".", mark)
    return (
        f"##TITLE={title} $$ a remark\n##JCAMP-DX=4.24\n##DATA TYPE=UV/VIS SPECTRUM\n##XUNITS=NANOMETERS\n"
        f"##YUNITS={label}\n##XFACTOR=1\n{ends}##NPOINTS={len(x)}\n{table}##END=\n"
    ).encode()


def spc(x, y, order="<", flags=0, exponent=-128, kinds=(3, 128), copies=1):
    """The new kind. Curve number i holds y / i."""
    listed = x.astype(order + "f4").tobytes()
    own, size = flags & 64, 2 if flags & 1 else 4
    head = (flags, 75 if order == "<" else 76, 0, exponent, 0 if own else len(x), x[0], x[-1], copies, *kinds)
    content = struct.pack(order + "BBBbIddIBB", *head).ljust(512, b"\0") + listed * (flags & 192 == 128)
    for copy in range(copies):
        power = exponent if exponent == -128 else exponent + copy
        values = y / (copy + 1)
        values = values if power == -128 else np.rint(values * 2.0 ** (8 * size - power))
        content += struct.pack(order + "xbH12xI12x", power, copy, len(x)) + listed * bool(own)
        content += values.astype(order + ("f4" if power == -128 else f"i{size}")).tobytes()
    return content


def old_spc(x, y):
    head = struct.pack("<BBhfffBB", 0, 77, 8, len(x), x[0], x[-1], 3, 128).ljust(256, b"\0")
    return head + b"".join(struct.pack("<hH", v >> 16, v & 0xFFFF) for v in np.rint(y * 2**24).astype(int))


def opus(x, y, results=(5,), others=()):
    """Result number i holds y / i. `others` has the code and the content of any further blocks."""
    blocks = list(others)
    for code, values in [(0x807, 0 * y), (0x40B, y), *((15 | k << 10, y / 100 / i) for i, k in enumerate(results, 1))]:
        stored = values.astype("<f4")
        numbers = {b"FXV": x[0] / 1e3, b"LXV": x[-1] / 1e3, b"CSF": 1, b"MNY": stored.min(), b"MXY": stored.max()}
        status = b"".join(struct.pack("<4sHHi", key, 0, 2, value) for key, value in ((b"DPF", 1), (b"NPT", len(x))))
        status += b"".join(struct.pack("<4sHHd", key, 1, 4, value) for key, value in numbers.items())
        status += struct.pack("<4sHH4s8s", b"DXU", 3, 2, b"MI", b"END")
        blocks += [(code, stored.tobytes() + bytes(4)), (code + 16, status)]
    directory, body = struct.pack("<3I", 13 << 10, 120, 24), b""
    for code, block in blocks:
        directory, body = directory + struct.pack("<3I", code, len(block) // 4, 504 + len(body)), body + block
    return b"\n\n\xfe\xfe" + struct.pack("<d3I", 920622, 24, 40, len(blocks) + 1) + directory.ljust(480, b"\0") + body
