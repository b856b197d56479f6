"""Transports, which move bytes, and drivers, which turn them into numbers."""

__all__: list[str] = []
