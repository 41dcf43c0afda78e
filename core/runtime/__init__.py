"""Errors, limits, jobs, progress and cancelling."""
