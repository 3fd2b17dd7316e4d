"""Reading and writing users' files: text, tables, times, JSON and archives."""
