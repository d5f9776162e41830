"""The Numba layer: compiling, its cache, and lanes. Nothing else touches Numba's private parts."""
