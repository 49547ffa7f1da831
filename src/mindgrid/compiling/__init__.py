"""Compiles kernels, which are the inner loops of some features and classifiers, to machine code.

- `jit` compiles a function with Numba and caches it. `native` caches it in a form that later
  processes can load without importing Numba.
- `trust` checks that no other user can write to those caches.
- `lanes` and `tiles` are the SIMD types that kernels are written with.
"""
