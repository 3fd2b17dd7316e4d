"""From a recording to a relative path: orientation, model bundle and inference."""
