"""Saying what is wrong: records are counted as they come, and small rules read the counts."""
