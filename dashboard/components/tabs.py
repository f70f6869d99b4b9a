"""The key and the name of each page, in the groups in which the bar shows them.

They are listed here and not in the pages, because a server draws the bar before it has imported any page.
"""

GROUPS = {
    "Learn": {"mirror": "Mirror", "cutoff": "Cut-off", "compare": "Compare", "graded": "Graded film"},
    "Design": {"oblique": "Oblique", "recurrent": "Recurrent", "kard": "Kard", "workbench": "Workbench"},
    "Measure and make": {"fit": "Fit", "deposit": "Deposit"},
}
TABS = {key: name for group in GROUPS.values() for key, name in group.items()}
