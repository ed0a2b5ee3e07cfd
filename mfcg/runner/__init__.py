"""Runs configurations in other processes and logs what they find."""
