"""The Files tool."""
