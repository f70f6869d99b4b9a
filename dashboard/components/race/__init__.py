"""The plots and the table with which the Compare page shows a race between minimisation methods."""
