"""Boards whose frames or lines are described in a profile, or by a class of the user's."""
