"""Turns trees of ordinary Python functions into machine code that is cached on disk."""
