"""From a relative path to a track in the store. Nothing here does I/O."""
