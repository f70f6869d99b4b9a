"""The Targets tool, and the plots of targets that have no place on the spectrum."""
