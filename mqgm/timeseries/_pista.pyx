"""Proximal gradient steps for least squares with a group penalty, along a path of penalties."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fmax, fmin, sqrt
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemv

import numpy as np

cdef enum Kind:
    LASSO, MCP, SCAD

cdef double FIRST_CURVATURE = 0.1
cdef double POLL_INTERVAL = 2e7  # multiplications


cdef struct Point:
    double *coef
    double *pull  # Z'(y - Z coef): minus the gradient of the loss


cdef inline double dot(int size, const double *a, const double *b) noexcept nogil:
    cdef int one = 1
    return ddot(&size, <double *>a, &one, <double *>b, &one)


cdef inline double norm(int size, const double *block) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(size):
        total += block[k] * block[k]
    return sqrt(total)


cdef class Pista:
    """Minimises ``|y - Z b|^2 / 2 + sum_j r(|b_j|)``, where ``r(z) = lam z + w(z)`` and w is concave.

    `features` is Z transposed, with `width` rows to a block. Steps are taken on a working set of blocks,
    which grows until no block outside it breaks the optimality conditions. `poll` may raise to stop a solve.
    """

    cdef:
        const double[:, ::1] features
        const double[::1] y
        int n, width, n_blocks
        Kind kind
        double gamma, lam, curvature, work
        object poll
        double[::1] residual, every_pull
        # The working set, in order of admission. It has `size` features.
        int size
        Py_ssize_t[::1] blocks
        unsigned char[::1] admitted
        double[:, ::1] gram, points
        Point current, previous, start, trial
        double *slope
        double *move

    def __init__(self, features, y, int width, str penalty, double gamma, poll):
        self.features, self.y, self.width, self.gamma, self.poll = features, y, width, gamma, poll
        self.kind = {"lasso": LASSO, "mcp": MCP, "scad": SCAD}[penalty]
        self.n, self.n_blocks, self.curvature = len(y), len(features) // width, FIRST_CURVATURE
        self.residual, self.every_pull = np.empty(self.n), np.empty(len(features))
        self.blocks, self.admitted = np.empty(self.n_blocks, np.intp), np.zeros(self.n_blocks, np.uint8)
        self.gram, self.points = np.empty((0, 0)), np.zeros((10, len(features)))
        self.current = Point(&self.points[0, 0], &self.points[1, 0])
        self.previous = Point(&self.points[2, 0], &self.points[3, 0])
        self.start = Point(&self.points[4, 0], &self.points[5, 0])
        self.trial = Point(&self.points[6, 0], &self.points[7, 0])
        self.slope, self.move = &self.points[8, 0], &self.points[9, 0]

    def run(self, const double[::1] lambdas, double tol, Py_ssize_t max_iter, double floor, int most_blocks):
        """Return the coefficients, the steps taken and the relative KKT residual at each penalty.

        The path ends early, after a penalty below `floor` times the residual's norm, or after a solution with
        more than `most_blocks` blocks.
        """
        cdef double[:, ::1] coef = np.zeros((len(lambdas), len(self.features)))
        cdef Py_ssize_t[::1] n_iter = np.zeros(len(lambdas), np.intp)
        cdef double[::1] error = np.zeros(len(lambdas))
        cdef Py_ssize_t done = 0
        cdef int n_active
        with nogil:
            self.refresh()
            while done < lambdas.shape[0]:
                self.lam = lambdas[done]
                n_iter[done] = self.solve(tol * self.lam, max_iter)
                error[done] = self.violation() / self.lam
                n_active = self.record(&coef[done, 0])
                done += 1
                if n_active > most_blocks or self.lam < floor * norm(self.n, &self.residual[0]):
                    break
        return np.asarray(coef)[:done], np.asarray(n_iter)[:done], np.asarray(error)[:done]

    cdef Py_ssize_t solve(self, double goal, Py_ssize_t max_iter) except -1 nogil:
        cdef Py_ssize_t n_iter = 0
        while True:
            self.admit_violators()
            if self.violation() <= goal or n_iter == max_iter:
                return n_iter
            n_iter += self.descend(goal, max_iter - n_iter)
            self.refresh()

    cdef Py_ssize_t descend(self, double goal, Py_ssize_t max_iter) except -1 nogil:
        """Step with Nesterov's momentum, which is dropped whenever it would raise the objective."""
        cdef Py_ssize_t n_iter = 0, streak = 0
        while n_iter < max_iter:
            n_iter += 1
            self.extrapolate(streak / (streak + 3.0))
            while not self.try_step():
                self.curvature *= 2
            if streak and self.rise() > 0:
                streak = 0
                continue
            streak += 1
            self.previous, self.current, self.trial = self.current, self.trial, self.previous
            if self.violation() <= goal:
                break
        return n_iter

    cdef void extrapolate(self, double momentum) noexcept nogil:
        """Choose where the step starts, and find the gradient of the loss plus w there."""
        cdef Point start = self.start, current = self.current, previous = self.previous
        cdef int j, k
        cdef double length, bend
        for k in range(self.size):
            start.coef[k] = current.coef[k] + momentum * (current.coef[k] - previous.coef[k])
            start.pull[k] = current.pull[k] + momentum * (current.pull[k] - previous.pull[k])
        for j in range(self.size // self.width):
            length = norm(self.width, start.coef + j * self.width)
            bend = self.w_prime(length) / length if length else 0
            for k in range(j * self.width, (j + 1) * self.width):
                self.slope[k] = bend * start.coef[k] - start.pull[k]

    cdef int try_step(self) except -1 nogil:
        """Take a proximal step to `trial`. Return whether the quadratic bound holds there."""
        cdef Point start = self.start, trial = self.trial
        cdef int j, k, first, one = 1, stride = self.gram.shape[1]
        cdef double length, shrink, plus = 1, minus = -1, concave = 0, convex = 0, moved = 0
        for j in range(self.size // self.width):
            first = j * self.width
            for k in range(first, first + self.width):
                trial.coef[k] = start.coef[k] - self.slope[k] / self.curvature
            length = norm(self.width, trial.coef + first)
            shrink = 1 - self.lam / (self.curvature * length) if self.curvature * length > self.lam else 0
            for k in range(first, first + self.width):
                trial.coef[k] *= shrink
                self.move[k] = trial.coef[k] - start.coef[k]
            if self.kind != LASSO:
                concave += self.w(shrink * length) - self.w(norm(self.width, start.coef + first))
        # trial.pull = start.pull - gram @ move
        memcpy(trial.pull, start.pull, self.size * sizeof(double))
        dgemv("T", &self.size, &self.size, &minus, &self.gram[0, 0], &stride, self.move, &one,
              &plus, trial.pull, &one)
        self.spend(<double>self.size * (self.size + 50))
        for k in range(self.size):
            convex += self.move[k] * (start.pull[k] - trial.pull[k])
            concave -= self.move[k] * (self.slope[k] + start.pull[k])
            moved += self.move[k] * self.move[k]
        # Only rounding lets w, or a curvature above the trace of the Gram matrix, break the bound.
        return convex + 2 * fmin(concave, 0) <= self.curvature * moved or self.curvature > self.size

    cdef double rise(self) noexcept nogil:
        """The objective at `trial`, less that at `current`."""
        cdef Point trial = self.trial, current = self.current
        cdef double total = 0, before, after
        cdef int j, k
        for k in range(self.size):
            total -= (trial.coef[k] - current.coef[k]) * (trial.pull[k] + current.pull[k]) / 2
        for j in range(self.size // self.width):
            before = norm(self.width, current.coef + j * self.width)
            after = norm(self.width, trial.coef + j * self.width)
            total += self.lam * (after - before) + (self.w(after) - self.w(before))
        return total

    cdef double violation(self) noexcept nogil:
        """The largest distance from zero of a working block's subgradients."""
        cdef Point current = self.current
        cdef double worst = 0, length, push, squares
        cdef int j, k
        for j in range(self.size // self.width):
            length = norm(self.width, current.coef + j * self.width)
            if length:
                push, squares = (self.lam + self.w_prime(length)) / length, 0
                for k in range(j * self.width, (j + 1) * self.width):
                    squares += (push * current.coef[k] - current.pull[k]) ** 2
                worst = fmax(worst, sqrt(squares))
            else:
                worst = fmax(worst, norm(self.width, current.pull + j * self.width) - self.lam)
        return worst

    cdef inline double w(self, double z) noexcept nogil:
        cdef double onset = self.lam if self.kind == SCAD else 0, bent
        if self.kind == LASSO or z <= onset:
            return 0
        bent = fmin(z, self.gamma * self.lam)
        return (bent - onset) * self.w_prime(bent) / 2 - self.lam * (z - bent)

    cdef inline double w_prime(self, double z) noexcept nogil:
        if self.kind == MCP:
            return -fmin(z / self.gamma, self.lam)
        if self.kind == SCAD:
            return -fmin(fmax(z - self.lam, 0) / (self.gamma - 1), self.lam)
        return 0

    cdef int refresh(self) except -1 nogil:
        """Compute the residual and every block's pull from the coefficients, which also clears rounding."""
        cdef int k, one = 1, count = self.features.shape[0]
        cdef double plus = 1, zero = 0, weight
        cdef double *residual = &self.residual[0]
        memcpy(residual, &self.y[0], self.n * sizeof(double))
        for k in range(self.size):
            weight = -self.current.coef[k]
            if weight:
                daxpy(&self.n, &weight, <double *>&self.features[self.row(k), 0], &one, residual, &one)
        # every_pull = features @ residual
        dgemv("T", &self.n, &count, &plus, <double *>&self.features[0, 0], &self.n, residual, &one,
              &zero, &self.every_pull[0], &one)
        for k in range(self.size):
            self.current.pull[k] = self.every_pull[self.row(k)]
        return self.spend(<double>self.n * count)

    cdef int admit_violators(self) except -1 nogil:
        cdef int j
        for j in range(self.n_blocks):
            if not self.admitted[j] and norm(self.width, &self.every_pull[j * self.width]) > self.lam:
                self.admit(j)
        return 0

    cdef int admit(self, int block) except -1 nogil:
        cdef int j, k, first = self.size
        if first == self.gram.shape[0]:
            with gil:
                self.gram = np.pad(self.gram, (0, min(first + 16 * self.width, len(self.features) - first)))
        self.blocks[first // self.width], self.admitted[block] = block, True
        self.size += self.width
        for k in range(first, self.size):
            self.current.pull[k] = self.every_pull[self.row(k)]
            for j in range(k + 1):
                self.gram[k, j] = dot(self.n, &self.features[self.row(k), 0], &self.features[self.row(j), 0])
                self.gram[j, k] = self.gram[k, j]
        return self.spend(<double>self.n * self.size * self.width)

    cdef inline Py_ssize_t row(self, int k) noexcept nogil:
        """Where a working feature is among all the features."""
        return self.blocks[k // self.width] * self.width + k % self.width

    cdef int record(self, double *coef) noexcept nogil:
        """Write out the coefficients, and count the blocks that are not zero."""
        cdef int j, n_active = 0
        cdef double *block
        for j in range(self.size // self.width):
            block = self.current.coef + j * self.width
            memcpy(coef + self.blocks[j] * self.width, block, self.width * sizeof(double))
            n_active += norm(self.width, block) > 0
        return n_active

    cdef int spend(self, double work) except -1 nogil:
        self.work += work
        if self.work > POLL_INTERVAL:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
                self.poll()
        return 0
