"""Phone exports, converted to one convention."""
