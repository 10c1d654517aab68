"""Blocks of a user's radio, and the air that stands in for one."""
