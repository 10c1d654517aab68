"""Joint detection of all the users that are left in a frame, each with all its replicas."""
