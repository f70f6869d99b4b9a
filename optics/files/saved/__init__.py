"""The formats in which designs and fits are saved, and their migrations."""
