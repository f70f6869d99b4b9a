"""The pages' keys and names, by group. They stand apart from the pages, as the bar is drawn before any is loaded."""

GROUPS = {
    "Learn": {"mirror": "Mirror", "cutoff": "Cut-off", "compare": "Compare", "graded": "Graded film"},
    "Design": {"oblique": "Oblique", "recurrent": "Recurrent", "kard": "Kard", "workbench": "Workbench"},
    "Measure and make": {"fit": "Fit", "deposit": "Deposit"},
}
TABS = {key: name for group in GROUPS.values() for key, name in group.items()}
