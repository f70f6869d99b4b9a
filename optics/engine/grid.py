"""R, T or r, t over angles × wavelengths, on as many threads as the size repays."""

import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np

from optics.engine import numpy_fallback
from optics.engine.admittances import BOTH, INDEX, MEDIUM_SIZE, P_ONLY, cosine, tabulate
from optics.engine.incoherent import record_sizes, respond
from optics.engine.runs import medium_of, path_between, run_boundaries
from optics.engine.sweeps import sweep_up
from optics.model.layout import CoatingArrays
from optics.support.checks import LONGEST_NM, SHORTEST_NM, Floats, Integers
from optics.support.packs import LANES, kernel, load_complex, load_some, scratch, smaller, store_some
from optics.support.watch import stop_if_asked
from optics.support.workers import cores

WHOLE_PART, FIRST_RUN = -1, 0
# Layers × points from which a thread saves more than it costs to start: about a millisecond of work.
_WORK_PER_THREAD = 1_000_000
# A kernel cannot be interrupted, so it gets at most so many layers × points at once: some 10 to 100 ms of work.
WORK_PER_PIECE = 10_000_000


@kernel
def fill_grid(
    media: Floats, curves: Floats, order: Integers, thicknesses: Floats, wavelengths: Floats, angles: Floats,
    light: int, run: int, begin: int, end: int, out: Floats,
) -> None:  # fmt: skip
    """Fill `out` for the flat grid positions `begin` … `end`. A coating comes in pieces, which numba types sooner.

    `out` is (rows, angles, wavelengths). For the `run` WHOLE its rows are R, T for each channel. For the number of a
    coherent run, they are the real and imaginary parts of its r and t, for the first channel.
    """
    coating = CoatingArrays(media, curves, order, thicknesses)
    points, plane = len(wavelengths), len(wavelengths) * len(angles)
    flat, joints = out.reshape(-1), run_boundaries(coating)
    work = scratch(len(media) * MEDIUM_SIZE + record_sizes(coating, joints)[1])
    table, ledger, no_tape = work[: len(media) * MEDIUM_SIZE], work[len(media) * MEDIUM_SIZE :], work[:0]
    path = path_between(joints[max(run, 0)], joints[max(run, 0) + 1])
    for angle in range(begin // points, (end - 1) // points + 1):
        cos = cosine(angles[angle])
        start, stop = max(begin - angle * points, 0), min(end - angle * points, points)
        for at in range(start, stop, LANES):
            count, to = stop - at, angle * points + at
            if at == start or len(curves):
                tabulate(table, coating, cos, at, count, points, at == start)
            rate = 2.0 / load_some(wavelengths, at, count)
            if run == WHOLE_PART:
                one, two = respond(coating, joints, table, rate, light, no_tape, ledger)
                # Rounding can carry a total reflection to 1 + 2e-16.
                rows = (smaller(one.R, 1.0), smaller(one.T, 1.0), smaller(two.R, 1.0), smaller(two.T, 1.0))
            else:
                wave = sweep_up(coating, path, table, rate, light, no_tape)[0]
                t = wave.t
                if light == P_ONLY:  # from the ratio of magnetic fields to that of electric ones
                    t = t * load_complex(table, medium_of(coating, path.before) * MEDIUM_SIZE + INDEX)
                    t = t / load_complex(table, medium_of(coating, path.after) * MEDIUM_SIZE + INDEX)
                rows = (wave.r.real, wave.r.imag, t.real, t.imag)
            store_some(flat, to, count, rows[0])
            store_some(flat, to + plane, count, rows[1])
            if run != WHOLE_PART or light == BOTH:
                store_some(flat, to + 2 * plane, count, rows[2])
                store_some(flat, to + 3 * plane, count, rows[3])


@kernel
def fill_if_valid(
    media: Floats, curves: Floats, order: Integers, thicknesses: Floats, wavelengths: Floats, angle: float, light: int,
    out: Floats,
) -> bool:  # fmt: skip
    """`fill` at one angle, unless a wavelength is out of range. Checking that here costs a small call far less."""
    for wavelength in wavelengths:
        if not SHORTEST_NM <= wavelength <= LONGEST_NM:
            return False
    whole, first = np.int64(WHOLE_PART), np.int64(0)  # not literals, for which `fill` would be compiled again
    rows = out.reshape((len(out), 1, len(wavelengths)))
    fill_grid(
        media, curves, order, thicknesses, wavelengths, np.full(1, angle), light, whole, first, len(wavelengths), rows
    )
    return True


def solve_grid(
    coating: CoatingArrays, wavelengths: Floats, angles: Floats, light: int, run: int, threads: int | None
) -> Floats:
    """The array that `fill` describes, for the whole grid."""
    stop_if_asked()
    if numpy_fallback.is_wanted(coating):
        return numpy_fallback.solve(coating, wavelengths, angles, light, run != WHOLE_PART)
    size = angles.size * wavelengths.size
    out = np.empty((4 if run != WHOLE_PART or light == BOTH else 2, angles.size, wavelengths.size))
    work = size * (coating.order.size + 4)
    shares = work // _WORK_PER_THREAD
    threads = 1 if shares < 2 else min(shares, threads or cores())
    if threads == 1 and work <= WORK_PER_PIECE:
        fill_grid(*coating, wavelengths, angles, light, run, 0, size, out)
        return out

    def fill_piece(begin: int, end: int) -> None:
        stop_if_asked()
        fill_grid(*coating, wavelengths, angles, light, run, begin, end, out)

    # More pieces than threads, so that a busy core holds nobody up. They end where a pack ends, which makes
    # the result the same to the last bit however it is split.
    pieces = max(min(shares, 4 * threads), 1 + work // WORK_PER_PIECE)
    cuts = [size * piece // pieces for piece in range(pieces)]
    edges = [*(cut - cut % wavelengths.size % LANES for cut in cuts), size]
    with ThreadPoolExecutor(threads) as pool:
        context = copy_context()  # which holds the stop signal
        for _ in pool.map(lambda ends: context.copy().run(fill_piece, *ends), itertools.pairwise(edges)):
            pass
    return out


def interruptible_slices(start: int, stop: int, work_per_point: int) -> Iterator[slice]:
    """The points from `start` to `stop` in whole packs, with a chance to stop before each piece."""
    step = LANES * max(WORK_PER_PIECE // (LANES * work_per_point), 1)
    for at in range(start, stop, step):
        stop_if_asked()
        yield slice(at, min(at + step, stop))


def select_wavelengths(coating: CoatingArrays, points: int, some: slice) -> CoatingArrays:
    """A coating that was tabulated at so many points, at some of them."""
    return coating._replace(curves=coating.curves.reshape(-1, points)[:, some].ravel())
