"""Which layers of one stack are those of another."""

from collections.abc import Sequence

import numpy as np


def matching_pairs(before: Sequence[int], after: Sequence[int]) -> list[tuple[int, int]]:
    """Positions that correspond: those of the longest common run, and then the same on each side of it.

    `difflib.SequenceMatcher` finds the same pairs, but takes seconds for a thousand layers of two materials.
    """
    runs, codes = np.zeros((len(before) + 1, len(after) + 1), np.int16), np.array(after)
    for at in reversed(range(len(before))):  # the length of the common run that begins at each pair of positions
        runs[at, :-1] = (runs[at + 1, 1:] + 1) * (codes == before[at])
    pairs, waiting = list[tuple[int, int]](), [(0, len(before), 0, len(after))]
    while waiting:
        top, bottom, left, right = waiting.pop()
        if top == bottom or left == right:
            continue
        lengths = np.minimum(runs[top:bottom, left:right], np.arange(right - left, 0, -1, dtype=np.int16))
        np.minimum(lengths, np.arange(bottom - top, 0, -1, dtype=np.int16)[:, None], out=lengths)
        row, column = divmod(int(lengths.argmax()), right - left)
        size, first, second = int(lengths[row, column]), top + row, left + column
        if size:
            pairs += [(first + step, second + step) for step in range(size)]
            waiting += [(top, first, left, second), (first + size, bottom, second + size, right)]
    return sorted(pairs)
