"""Checks that the columns which a reading leaves out do not contradict it."""
