r"""Comparing the words of headings and titles, however they are written.

The readers describe words by regular expressions. In them, `[^\W\d_]` means a letter of any alphabet. A word ends
wherever no letter follows, so "T" is a word in "T1" and in "T_avg".
"""

import re
import unicodedata

WHOLE_WORD = r"(?<![^\W\d_])(?:{})(?![^\W\d_])"  # `format` fills in the pattern of the word.
MAX_HEADING_LENGTH = 300  # The rest of a longer text is ignored, so that no pattern can take long.
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def has_word(text: str, pattern: str) -> bool:
    """Whether the text, in lower case, has a whole word that matches the pattern."""
    lower_case = unicodedata.normalize("NFKC", text[:MAX_HEADING_LENGTH]).casefold()
    return re.search(WHOLE_WORD.format(pattern), lower_case) is not None


def fold_case(text: str) -> str:
    """Return the text in lower case, with a space where a capital starts a new word, as in "WavelengthNm"."""
    text = unicodedata.normalize("NFKC", text[:MAX_HEADING_LENGTH])
    return re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text).casefold().strip()


def normalise(text: str) -> str:
    """Return the text in lower case, with one spelling for powers, primes, dashes and spaces, and without TeX signs.

    For example, "α_0 (cm⁻¹)" becomes "α 0 (cm^-1)".
    """
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), text[:MAX_HEADING_LENGTH])
    text = unicodedata.normalize("NFKC", text).casefold()
    text = re.sub("[′’]", "'", re.sub("[−–—]", "-", text)).replace('"', "''")
    return " ".join(re.sub(r"[_${}\\]", " ", text).split())
