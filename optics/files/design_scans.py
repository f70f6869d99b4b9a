"""Measured scans as plain values for a design file, and back. docs/files.md describes the format."""

from typing import Any

from optics.files.json_text import listed, record
from optics.merit.scan import Scan

_USUAL = {"angle_deg": 0.0, "polarization": "unpolarized"}


def scan_data(scan: Scan) -> dict[str, Any]:
    data = {
        "name": scan.name,
        "quantity": scan.quantity,
        "wavelengths_nm": scan.wavelengths_nm.tolist(),
        "values": scan.values.tolist(),
        "notes": list(scan.notes),
    }
    light = {key: getattr(scan, key) for key, usual in _USUAL.items() if getattr(scan, key) != usual}
    return data | light | ({} if scan.sigma is None else {"sigma": scan.sigma.tolist()})


def scan_from(data: Any) -> Scan:
    record(data, "A scan", ["name", "quantity", "wavelengths_nm", "values"], ["notes", "sigma", *_USUAL])
    return Scan(**dict[str, Any](data, notes=listed(data.get("notes", []), "notes")))
