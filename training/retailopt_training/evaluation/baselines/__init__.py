"""The methods that the paper compares itself with, and the paper written the obvious way."""
