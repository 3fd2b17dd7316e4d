"""Map, planogram and receipts, turned into walkable space and anchors."""
