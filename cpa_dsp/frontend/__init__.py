"""The front end: from an array's raw samples to slots at one sample a symbol."""
