"""Tracks as CSV, GeoJSON, JSON and PNG."""
