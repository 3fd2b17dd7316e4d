"""The HTTP service that runs on a store's box."""
