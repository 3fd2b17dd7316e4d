"""The dashboard: static pages that hold no data, and ask the API for it with the user's token."""

from retailopt.service.dashboard.routes import router

__all__ = ["router"]
