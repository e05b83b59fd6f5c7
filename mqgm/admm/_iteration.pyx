"""The ADMM loop, in Douglas-Rachford form, on a fixed working set with fixed step weights."""

from libc.math cimport sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport ddot, dtrmm

from mqgm.admm._copies cimport Copies, CopySums
from mqgm.admm._rows cimport Rows, RowSums

import numpy as np

cdef double RELAX = 1.7


cdef class Iteration:
    """`whitener` is the inverse of the lower Cholesky factor of the linear step's matrix, in Fortran order.

    An `anchored` iteration is Halpern's: it reflects fully, and is pulled towards its start with a weight
    that fades. `yardstick` says how to judge accuracy: see `mqgm.admm.target.Yardstick`.
    """

    cdef:
        Rows rows
        Copies copies
        const double[::1, :] whitener
        double[::1] work
        int p, r
        bint anchored
        double cap, floor, dual_size, crossing
    cdef readonly Py_ssize_t count
    cdef readonly double accuracy, loss, primal_error, dual_error, constraint_error

    def __init__(self, Rows rows, Copies copies, whitener, bint anchored, yardstick):
        self.rows, self.copies, self.whitener, self.anchored = rows, copies, whitener, anchored
        self.p, self.r = rows.p, copies.r
        self.work = np.empty(self.p * self.r)
        self.cap, self.floor, self.dual_size, self.crossing = yardstick

    cdef void step(self) noexcept nogil:
        cdef double *work = &self.work[0]
        cdef double relax = 2 if self.anchored else RELAX
        cdef double keep = 1 - 1.0 / (self.count + 2) if self.anchored else 1
        memset(work, 0, self.p * self.r * sizeof(double))

        # Each copy takes its proximal step, and hands on its reflection.
        self.rows.reflect(relax, keep, work)
        self.copies.prox()
        self.copies.reflect(work)
        # The coefficients nearest to all the reflections.
        self.whiten("T")
        self.whiten("N")
        # Each state moves by how far its copy is from them.
        self.rows.advance(work, keep * relax)
        self.copies.advance(work, relax, keep)
        self.count += 1

    cdef void whiten(self, char *transpose) noexcept nogil:
        """work = whitener @ work for "T", and whitener.T @ work for "N": BLAS sees `work` transposed."""
        cdef double one = 1
        dtrmm("R", "L", transpose, "N", &self.r, &self.p, &one, <double *>&self.whitener[0, 0], &self.p,
              &self.work[0], &self.r)

    cdef void measure(self) noexcept nogil:
        """Estimate the relative error of the chosen coefficients from the optimality conditions."""
        cdef double *residual = &self.work[0]
        cdef int size = self.p * self.r, one = 1
        memset(residual, 0, size * sizeof(double))
        cdef CopySums terms = self.copies.measure(residual)
        cdef RowSums rows = self.rows.measure(&self.copies.coef[0, 0], self.cap, residual)
        cdef double objective = max(rows.loss + terms.penalty, self.floor)
        self.whiten("T")
        self.loss = rows.loss
        self.primal_error = (rows.slackness + terms.slackness) / objective / 2
        self.dual_error = sqrt(ddot(&size, residual, &one, residual, &one) / min(objective, self.dual_size)) / 10
        self.constraint_error = max(rows.crossing, terms.violation) / self.crossing
        self.accuracy = max(self.primal_error, self.dual_error, self.constraint_error)

    def run(self, Py_ssize_t steps, Py_ssize_t last, Py_ssize_t interval, double goal):
        """Take up to `steps` steps, measuring at every `interval`.

        Return whether the accuracy has reached the `goal`, or the count of steps its `last` value.
        """
        cdef bint finished = False
        with nogil:
            while steps and not finished:
                self.step()
                steps -= 1
                if self.count % interval == 0 or self.count == last:
                    self.measure()
                    finished = self.accuracy <= goal or self.count == last
        return finished
