cdef class Penalties:
    cdef:
        const double[::1] first, second, ridge
        const Py_ssize_t[::1] starts
        double[:, ::1] sizes, balances
        double[::1] energy, squares, slopes
        int r, width

    cdef void gather(self, const double *values, Py_ssize_t start, int m, int group) noexcept nogil
    cdef double solve(self, Py_ssize_t block, int group, double step) noexcept nogil
    cdef void shrink(self, Py_ssize_t block, double step, const double *state, double *out) noexcept nogil
    cdef double value(self, Py_ssize_t block, const double *coef) noexcept nogil
