"""Runs on their way into MLflow, and back out of it."""
