"""Every setting, and where each comes from."""

from barwatch.service.settings.loading import Settings, load_settings

__all__ = ["Settings", "load_settings"]
