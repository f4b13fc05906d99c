"""The one place that has the version. The build reads it here, and every layer may import it."""

__version__ = "0.3.0"
