"""R, T or r, t over angles × wavelengths, on as many threads as the size repays."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from optics.engine import stand_in
from optics.engine.admittances import BOTH, INDEX, MEDIUM_SIZE, P_ONLY, cosine, tabulate
from optics.engine.packs import LANES, kernel, load_complex, load_some, scratch, smaller, store_some
from optics.engine.plate import through_plate
from optics.engine.sweeps import front_path, sweep_up
from optics.model.layout import AMBIENT, ENDLESS, SUBSTRATE, Coating
from optics.support.checks import Floats
from optics.support.workers import cores

# Layers × points from which a thread saves more than it costs to start: about a millisecond of work.
_WORK_PER_THREAD = 1_000_000


@kernel
def fill(
    coating: Coating, wavelengths: Floats, angles: Floats, light: int, amplitudes: bool, begin: int, end: int,
    out: Floats,
) -> None:  # fmt: skip
    """Fill `out` for the flat grid positions `begin` … `end`.

    `out` is (rows, angles, wavelengths). Its rows are R, T for each channel or, with `amplitudes`, the real and
    imaginary parts of r and t for the first.
    """
    points, plane = len(wavelengths), len(wavelengths) * len(angles)
    flat = out.reshape(-1)
    table = scratch(len(coating.media) * MEDIUM_SIZE)
    no_tape = table[:0]
    for angle in range(begin // points, (end - 1) // points + 1):
        cos = cosine(angles[angle])
        start, stop = max(begin - angle * points, 0), min(end - angle * points, points)
        for at in range(start, stop, LANES):
            count, to = stop - at, angle * points + at
            if at == start or len(coating.curves):
                tabulate(table, coating, cos, at, count, points, at == start)
            rate = 2.0 / load_some(wavelengths, at, count)
            one, two = sweep_up(coating, front_path(coating), table, rate, light, no_tape)
            if amplitudes:
                t = one.t
                if light == P_ONLY:  # from the ratio of magnetic fields to that of electric ones
                    t = t * load_complex(table, AMBIENT * MEDIUM_SIZE + INDEX)
                    t = t / load_complex(table, SUBSTRATE * MEDIUM_SIZE + INDEX)
                rows = (one.r.real, one.r.imag, t.real, t.imag)
            else:
                rows = (one.R, one.T, two.R, two.T)
                if coating.plate_nm != ENDLESS:
                    first, second = through_plate(coating, table, rate, light, no_tape, one, two)
                    rows = (first.R, first.T, second.R, second.T)
                # Rounding can carry a total reflection to 1 + 2e-16.
                rows = (
                    smaller(rows[0], 1.0),
                    smaller(rows[1], 1.0),
                    smaller(rows[2], 1.0),
                    smaller(rows[3], 1.0),
                )
            store_some(flat, to, count, rows[0])
            store_some(flat, to + plane, count, rows[1])
            if amplitudes or light == BOTH:
                store_some(flat, to + 2 * plane, count, rows[2])
                store_some(flat, to + 3 * plane, count, rows[3])


def solve(
    coating: Coating, wavelengths: Floats, angles: Floats, light: int, amplitudes: bool, threads: int | None
) -> Floats:
    """The array that `fill` describes, for the whole grid."""
    if stand_in.is_wanted(coating):
        return stand_in.solve(coating, wavelengths, angles, light, amplitudes)
    size = angles.size * wavelengths.size
    out = np.empty((4 if amplitudes or light == BOTH else 2, angles.size, wavelengths.size))
    shares = size * (coating.order.size + 4) // _WORK_PER_THREAD
    threads = 1 if shares < 2 else min(shares, threads or cores())
    if threads == 1:
        fill(coating, wavelengths, angles, light, amplitudes, 0, size, out)
        return out
    # More pieces than threads, so that a busy core holds nobody up. They end where a pack ends, which makes
    # the result the same to the last bit however it is split.
    pieces = min(shares, 4 * threads)
    cuts = [size * piece // pieces for piece in range(pieces)]
    edges = [*(cut - cut % wavelengths.size % LANES for cut in cuts), size]
    with ThreadPoolExecutor(threads) as pool:
        for job in [
            pool.submit(fill, coating, wavelengths, angles, light, amplitudes, begin, end, out)
            for begin, end in itertools.pairwise(edges)
        ]:
            job.result()
    return out
