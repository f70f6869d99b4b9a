"""R and T, or r and t, on a grid of angles × wavelengths.

`fill_grid` is the compiled kernel. `solve_grid` calls it from Python, and shares a large grid among threads. A kernel
cannot be interrupted, so long work is also cut into pieces, between which the user's Stop can take effect.

*Work* is counted in layers × points, where a point is one wavelength at one angle.
"""

import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np

from optics.engine import numpy_fallback
from optics.engine.admittances import BOTH, INDEX, MEDIUM_SIZE, P_ONLY, cosine, fill_media_table
from optics.engine.incoherent import compute_powers, record_sizes
from optics.engine.runs import medium_of, path_between, run_boundaries
from optics.engine.sweeps import sweep_up
from optics.model.layout import CoatingArrays
from optics.support.checks import LONGEST_NM, SHORTEST_NM, Floats, Integers
from optics.support.packs import LANES, kernel, load_complex, load_some, scratch, smaller, store_some
from optics.support.watch import stop_if_asked
from optics.support.workers import cores

WHOLE_PART, FIRST_RUN = -1, 0  # These are values of the argument `run`.
# From this much work on, about a millisecond, a thread saves more time than it takes to start.
_WORK_PER_THREAD = 1_000_000
# A kernel gets at most this much work at once, which takes 10 to 100 ms.
WORK_PER_PIECE = 10_000_000


@kernel
def fill_grid(
    media: Floats, curves: Floats, order: Integers, thicknesses: Floats, wavelengths: Floats, angles: Floats,
    polarization: int, run: int, begin: int, end: int, out: Floats,
) -> None:  # fmt: skip
    """Fill `out`, of the shape (rows, angles, wavelengths), from the flat grid position `begin` up to `end`.

    If `run` is WHOLE_PART, the rows are R and T for each channel. If it is the number of a coherent run, they are the
    real and imaginary parts of that run's r and t, for the first channel.

    The first four arguments are the fields of `CoatingArrays`. numba finds the types of plain arrays faster than that
    of a tuple, which matters in a small call.
    """
    coating = CoatingArrays(media, curves, order, thicknesses)
    points, plane = len(wavelengths), len(wavelengths) * len(angles)
    flat, boundaries = out.reshape(-1), run_boundaries(coating)
    memory = scratch(len(media) * MEDIUM_SIZE + record_sizes(coating, boundaries)[1])
    table, records, no_tape = memory[: len(media) * MEDIUM_SIZE], memory[len(media) * MEDIUM_SIZE :], memory[:0]
    path = path_between(boundaries[max(run, 0)], boundaries[max(run, 0) + 1])
    for angle in range(begin // points, (end - 1) // points + 1):
        cos = cosine(angles[angle])
        start, stop = max(begin - angle * points, 0), min(end - angle * points, points)
        for position in range(start, stop, LANES):
            count, out_position = stop - position, angle * points + position
            if position == start or len(curves):
                fill_media_table(table, coating, cos, position, count, points, position == start)
            two_over_lambda = 2.0 / load_some(wavelengths, position, count)
            if run == WHOLE_PART:
                first, second = compute_powers(
                    coating, boundaries, table, two_over_lambda, polarization, no_tape, records
                )
                # Rounding can carry a total reflection to 1 + 2e-16.
                rows = (smaller(first.R, 1.0), smaller(first.T, 1.0), smaller(second.R, 1.0), smaller(second.T, 1.0))
            else:
                response = sweep_up(coating, path, table, two_over_lambda, polarization, no_tape)[0]
                t = response.t
                if polarization == P_ONLY:  # Turn the ratio of magnetic fields into that of electric fields.
                    t = t * load_complex(table, medium_of(coating, path.before) * MEDIUM_SIZE + INDEX)
                    t = t / load_complex(table, medium_of(coating, path.after) * MEDIUM_SIZE + INDEX)
                rows = (response.r.real, response.r.imag, t.real, t.imag)
            store_some(flat, out_position, count, rows[0])
            store_some(flat, out_position + plane, count, rows[1])
            if run != WHOLE_PART or polarization == BOTH:
                store_some(flat, out_position + 2 * plane, count, rows[2])
                store_some(flat, out_position + 3 * plane, count, rows[3])


@kernel
def fill_if_valid(
    media: Floats, curves: Floats, order: Integers, thicknesses: Floats, wavelengths: Floats, angle: float,
    polarization: int, out: Floats,
) -> bool:  # fmt: skip
    """Call `fill_grid` for one angle. If a wavelength is out of range, do nothing and return False.

    For a small call, this check is far cheaper here than in NumPy.
    """
    for wavelength in wavelengths:
        if not SHORTEST_NM <= wavelength <= LONGEST_NM:
            return False
    run, begin = np.int64(WHOLE_PART), np.int64(0)  # For literal numbers, numba would compile `fill_grid` again.
    rows = out.reshape((len(out), 1, len(wavelengths)))
    fill_grid(
        media,
        curves,
        order,
        thicknesses,
        wavelengths,
        np.full(1, angle),
        polarization,
        run,
        begin,
        len(wavelengths),
        rows,
    )
    return True


def work_per_point(coating: CoatingArrays) -> int:
    """Return the work for one point. What is done once for each point costs about as much as four layers."""
    return coating.order.size + 4


def solve_grid(
    coating: CoatingArrays, wavelengths: Floats, angles: Floats, polarization: int, run: int, threads: int | None
) -> Floats:
    """Return the array that `fill_grid` describes. At most `threads` threads are used, or all cores if it is None."""
    stop_if_asked()
    if numpy_fallback.should_replace_kernel(coating):
        return numpy_fallback.solve_grid(coating, wavelengths, angles, polarization, run != WHOLE_PART)
    size = angles.size * wavelengths.size
    out = np.empty((4 if run != WHOLE_PART or polarization == BOTH else 2, angles.size, wavelengths.size))
    work = size * work_per_point(coating)
    useful_threads = work // _WORK_PER_THREAD
    threads = 1 if useful_threads < 2 else min(useful_threads, threads or cores())
    if threads == 1 and work <= WORK_PER_PIECE:
        fill_grid(*coating, wavelengths, angles, polarization, run, 0, size, out)
        return out

    def fill_piece(begin: int, end: int) -> None:
        stop_if_asked()
        fill_grid(*coating, wavelengths, angles, polarization, run, begin, end, out)

    # There are more pieces than threads, so that one busy core does not delay the rest. Each piece ends where a pack
    # ends, which keeps the result the same to the last bit however the grid is split.
    pieces = max(min(useful_threads, 4 * threads), 1 + work // WORK_PER_PIECE)
    cuts = [size * piece // pieces for piece in range(pieces)]
    edges = [*(cut - cut % wavelengths.size % LANES for cut in cuts), size]
    with ThreadPoolExecutor(threads) as pool:
        context = copy_context()  # The context carries the stop signal into the threads.
        list(pool.map(lambda ends: context.copy().run(fill_piece, *ends), itertools.pairwise(edges)))
    return out


def interruptible_slices(start: int, stop: int, point_work: int) -> Iterator[slice]:
    """Cut a range of points into slices of whole packs. Before each slice, stop if the user has asked for that."""
    step = LANES * max(WORK_PER_PIECE // (LANES * point_work), 1)
    for position in range(start, stop, step):
        stop_if_asked()
        yield slice(position, min(position + step, stop))


def select_wavelengths(coating: CoatingArrays, points: int, piece: slice) -> CoatingArrays:
    """Take a coating whose indices are tabulated at `points` wavelengths, and keep only a slice of those."""
    return coating._replace(curves=coating.curves.reshape(-1, points)[:, piece].ravel())
