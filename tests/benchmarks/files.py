"""`read_spectra` beside `pandas.read_csv`, which is told the file's form and only parses it."""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import optics

SIZES = ((200, 2201), (2000, 2201), (200, 22010))  # scans, rows


def lines_of(values):
    form = ",".join(["%.3f"] * values.shape[1])
    return "\r\n".join(form % tuple(row) for row in values.tolist()).replace("nan", "")


def forms(scans, rows):
    """Each form's name, its text, and what pandas must be told."""
    waves, values = np.linspace(2500, 300, rows), np.random.default_rng(0).uniform(0, 100, (rows, scans))
    headings = ",".join(["Wavelength (nm)", *(f"sample {n} T (%)" for n in range(scans))])
    plain = f"{headings}\r\n{lines_of(np.c_[waves, values])}\r\n"
    yield "plain CSV", plain, {}
    yield "decimal commas", plain.replace(",", ";").replace(".", ","), {"sep": ";", "decimal": ","}
    pairs = np.stack([np.broadcast_to(waves[:, None], values.shape), values], axis=2).reshape(rows, -1)
    pairs[rows // 2 :, 2::4] = pairs[rows // 2 :, 3::4] = np.nan  # every other scan is shorter
    head = "".join(f"sample {n},," for n in range(scans)) + "\r\n" + "Wavelength (nm),%T," * scans
    log = "".join(f"\r\nsample {n},\r\nScan Rate (nm/min)   600.000\r\nY Mode   %T\r\n" for n in range(scans))
    body = lines_of(pairs).replace("\r\n", ",\r\n")
    yield "Cary pairs", f"{head}\r\n{body},\r\n{log}", {"skiprows": 1, "nrows": rows}


def cpu_seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scans.csv")
        for scans, rows in SIZES:
            for name, text, options in forms(scans, rows):
                size = path.write_bytes(text.encode())
                calls = partial(optics.read_spectra, path), partial(pd.read_csv, path, **options)
                rounds = 5 if size < 1e7 else 2
                ours, theirs = np.min([[cpu_seconds(call) for call in calls] for _ in range(rounds)], axis=0)
                tracemalloc.start()
                found = len(optics.read_spectra(path))
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
                print(
                    f"{found} scans × {rows} rows, {name} ({size / 1e6:.1f} MB): {ours / theirs:.1f}× pandas "
                    f"({ours:.2f} s); peak memory {peak / size:.1f}× the file",
                    flush=True,
                )


if __name__ == "__main__":
    main()
