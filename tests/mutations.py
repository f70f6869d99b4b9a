"""Seeded damage to good input, for the tests that any input gives a result or an InputError."""

import copy

PIECES = [
    *'0123456789,;.\t\n "#%-+eE()[]{}:!\0é&*',
    "nan",
    "1e999",
    "9" * 30,
    "nm",
    "k",
    "n",
    "COAT ",
    "MATE ",
    "\n\n",
    "#GR",
]
VALUES = [
    None,
    True,
    -1,
    0,
    1,
    1.5,
    1e308,
    10**400,
    float("nan"),
    "",
    "x",
    "SiO2",
    [],
    [[]],
    [1, "a"],
    [[1.5] * 6],
    [[1e300] * 2],
    {},
    {"n": 1},
]


def damaged_text(text, rng):
    for _ in range(rng.integers(1, 5)):
        at = int(rng.integers(len(text) + 1))
        text = (
            text[:at]
            + PIECES[rng.integers(len(PIECES))] * int(rng.integers(2))
            + text[at + int(rng.choice([0, 1, 1, 8, 40])) :]
        )
    return text


def damaged_data(data):
    """Every copy of nested data in which one part is replaced by something odd, or left out."""
    keys = list(data) if isinstance(data, dict) else range(min(len(data), 2)) if isinstance(data, list) else ()
    for key in keys:
        for value in (*VALUES, *damaged_data(data[key]), ...):
            changed = copy.copy(data)
            changed[key] = value
            if value is ...:
                del changed[key]
            yield changed
