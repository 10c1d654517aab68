"""A user's radio that shares no clock: it follows the beacon, and corrects its bursts in advance."""
