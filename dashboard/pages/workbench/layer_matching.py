"""Finds which layers of a new stack correspond to which layers of an old one, as a diff does for lines of text.

The method is that of `difflib.SequenceMatcher`: find the longest run of items that both sequences have in common, and
then do the same to the left and to the right of it. That class takes seconds for a thousand layers of two materials,
so the search is done here with arrays.
"""

from collections.abc import Hashable, Sequence

import numpy as np


def _common_run_lengths(old: Sequence[Hashable], new: Sequence[Hashable]) -> np.ndarray:
    """Return a table whose entry [i, j] is the length of the common run that starts at old[i] and new[j]."""
    codes = {item: code for code, item in enumerate(new)}  # NumPy compares numbers much faster than objects.
    new_codes = np.array([codes[item] for item in new])
    lengths = np.zeros((len(old) + 1, len(new) + 1), np.int16)
    for i in reversed(range(len(old))):
        lengths[i, :-1] = (lengths[i + 1, 1:] + 1) * (new_codes == codes.get(old[i], -1))
    return lengths


def matching_pairs(old: Sequence[Hashable], new: Sequence[Hashable]) -> list[tuple[int, int]]:
    """Return the pairs (position in `old`, position in `new`) of the items that correspond, in rising order."""
    if old == new:  # This is the usual case during an optimisation, and it needs no search.
        return [(position, position) for position in range(len(old))]
    run_lengths = _common_run_lengths(old, new)
    pairs: list[tuple[int, int]] = []
    to_search = [(0, len(old), 0, len(new))]
    while to_search:
        old_start, old_stop, new_start, new_stop = to_search.pop()
        if old_start == old_stop or new_start == new_stop:
            continue
        # A run counts only as far as it stays within the two stretches that are searched.
        room_in_old = np.arange(old_stop - old_start, 0, -1, dtype=np.int16)
        room_in_new = np.arange(new_stop - new_start, 0, -1, dtype=np.int16)
        lengths = np.minimum(run_lengths[old_start:old_stop, new_start:new_stop], room_in_new)
        np.minimum(lengths, room_in_old[:, None], out=lengths)
        row, column = divmod(int(lengths.argmax()), new_stop - new_start)
        length, i, j = int(lengths[row, column]), old_start + row, new_start + column
        if length:
            pairs += [(i + step, j + step) for step in range(length)]
            to_search += [(old_start, i, new_start, j), (i + length, old_stop, j + length, new_stop)]
    return sorted(pairs)
