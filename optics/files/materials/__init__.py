"""The formats of material files, each known by its content. The general table comes last."""
