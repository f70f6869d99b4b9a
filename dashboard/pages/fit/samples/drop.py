"""From the dropped files to the samples: which scan belongs to which, and which samples the next run must fit."""

import bisect
import itertools
from collections.abc import Sequence

import optics
from dashboard.components.wording import for_page
from dashboard.pages.fit.opening import FitFile, FitOpener
from dashboard.pages.fit.result_text import with_notes_for_page
from dashboard.pages.fit.samples.names import UNNAMED, name_of_file, names_for_drop
from dashboard.pages.fit.samples.run import SampleList
from dashboard.pages.fit.settings import OWN, FitSettings
from optics.for_pages import distinct_names, natural_order


def samples_after_drop(
    page: FitSettings, files: Sequence[FitFile], just_read: Sequence[FitFile], replaces_all: bool
) -> tuple[list[optics.Scan], list[str]]:
    """Return the user's scans and the name of each one's sample, now that some of a drop's `files` have been read.

    A file is read again after each answer, and its new scans then replace its earlier ones. All the files of the drop
    are sorted into samples anew, except those whose samples the user has named.
    """
    names = page.samples or [UNNAMED] * len(page.data)
    earlier = [] if replaces_all else list(zip(page.own_scans, names, strict=True))
    present_name = dict(earlier)
    anew = [
        file
        for file in files
        if file in just_read or (file.scans and tuple(map(present_name.get, file.scans)) == file.samples)
    ]
    replaced = {scan for file in anew for scan in file.scans}
    for file in just_read:
        file.scans = tuple(map(with_notes_for_page, file.reading.result))
    replaced |= {scan for file in anew for scan in file.scans}
    kept = [(scan, name) for scan, name in earlier if scan not in replaced]
    name_of = names_for_drop(dict(kept), [(file.name, file.scans) for file in anew])
    for file in anew:
        file.samples = tuple(name_of[scan] for scan in file.scans)
    # A copy of a file brings no new scans.
    scans = [*(scan for scan, _ in kept), *itertools.chain(*dict.fromkeys(file.scans for file in anew))]
    return scans, [name_of[scan] for scan in scans]


def sample_list(page: FitSettings, opener: FitOpener) -> SampleList | None:
    """Return the samples of the next run, or None if it is of one sample.

    A file that could not be read gets a row with its reason. A run that was stopped goes on where it ended.
    """
    positions, earlier = page.samples_to_fit, page.saved.samples if page.saved else ()
    if not positions:
        return None
    unread = [(each.name, each.failure) for each in earlier if not each.positions]
    if opener.files and page.preset == OWN:
        unread = [(name_of_file(file.name), for_page(file.reading.error)) for file in opener.files_with_errors]
    names = distinct_names([*positions, *(name for name, _ in unread)])[len(positions) :]
    settled = [optics.SavedSample(name, failure=failure) for name, (_, failure) in zip(names, unread, strict=True)]
    order = list(positions)
    for name in names:  # A file that failed keeps its place in a numbered series.
        order.insert(bisect.bisect(order, natural_order(name), key=natural_order), name)
    done = [each for each in earlier if each.positions and (each.solutions or each.failure)]
    if len(done) < len(positions) and page.fit_samples == "each" and not page.outdated:
        settled += done
    return SampleList({name: positions.get(name, ()) for name in order}, tuple(settled))
