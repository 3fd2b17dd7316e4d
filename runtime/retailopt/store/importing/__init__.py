"""Floor plans as stores have them (GeoJSON, DXF, SVG, IMDF, images), turned into a `Store`."""
