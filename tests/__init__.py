import os

# Before anything imports numpy: the matrices are small, and idle BLAS threads spin on the cores of other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
