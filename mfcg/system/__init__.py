"""The finite system of M banks with N branches each, in continuous space."""
