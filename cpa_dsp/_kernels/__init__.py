"""The compiler's set-up, vector intrinsics and BLAS. Nothing else touches numba's or SciPy's insides."""
