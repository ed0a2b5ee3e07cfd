"""Learners, which see a game only through its sampled step and cost, and their parts."""
