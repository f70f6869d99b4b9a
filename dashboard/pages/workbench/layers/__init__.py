"""The Layers tool."""
