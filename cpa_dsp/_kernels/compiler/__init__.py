"""Our way through numba's compiler and to the disk. `jit` does without it where it does not fit."""
