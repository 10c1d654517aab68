"""Semi-blind separation of the users that are left in a slot."""
