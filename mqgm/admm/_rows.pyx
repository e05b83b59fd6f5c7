"""The copy of the fitted values: the pinball loss, the ordering of levels, and the two big products."""

from scipy.linalg.cython_blas cimport dgemm, sgemm

import numpy as np

# A tile's features and buffers should stay in the second-level cache between its two products.
cdef int TILE_BYTES = 384 * 1024


cdef class Rows:
    """Rows in tiles. All arrays share one precision; `features` is (p, n), and `state` is (r, n).

    The state lags by one product, so that an iteration reads the features from memory only once.
    """

    def __init__(self, features, y, reach, scale, levels, state, bint ordered, bint anchored):
        r, n = state.shape
        dtype = state.dtype
        self.arrays = []
        self.p = len(features)
        self.itemsize = dtype.itemsize
        self.passes = passes_single if dtype == np.float32 else passes_double
        tiles = -(-n // max(TILE_BYTES // (self.itemsize * (self.p + 2 * r)), 256))
        self.tile_rows = 16 * -(-n // (16 * tiles))
        self.whole.n, self.whole.r, self.whole.stride, self.whole.ordered = n, r, n, ordered
        self.features = <char *>self.hold(np.ascontiguousarray(features, dtype))
        self.whole.y = self.hold(np.ascontiguousarray(y, dtype))
        self.whole.reach = self.hold(np.ascontiguousarray(reach, dtype))
        self.whole.scale = self.hold(np.ascontiguousarray(scale, dtype))
        self.whole.levels = self.hold(np.ascontiguousarray(levels, dtype))
        self.whole.state = self.hold(state)
        self.whole.anchor = self.hold(state.copy() if anchored else state)
        self.whole.point = self.hold(np.empty(r * self.tile_rows, dtype))
        self.whole.fitted = self.hold(np.empty(r * self.tile_rows, dtype))
        self.whole.scratch = self.hold(np.empty(3 * self.tile_rows + 3 * LANES * r, dtype))
        self.whole.marks = <int *>self.hold(np.empty(self.tile_rows + r, np.intc))
        self.coef = <char *>self.hold(np.empty(self.p * r, dtype))
        self.product = <char *>self.hold(np.empty(self.p * r, dtype))

    cdef void *hold(self, array) except? NULL:
        """The address of a contiguous array, which now lives as long as this object."""
        cdef const unsigned char[::1] memory = memoryview(array).cast("B")
        self.arrays.append(array)
        return <void *>&memory[0]

    cdef void visit(self, Py_ssize_t start) noexcept nogil:
        """Move to the tile that begins at row `start`, and bring its state up to date."""
        cdef Py_ssize_t offset = start * self.itemsize
        self.tile = self.whole
        self.tile.n = min(self.tile_rows, self.whole.n - start)
        self.tile.y = <char *>self.whole.y + offset
        self.tile.reach = <char *>self.whole.reach + offset
        self.tile.scale = <char *>self.whole.scale + offset
        self.tile.state = <char *>self.whole.state + offset
        self.tile.anchor = <char *>self.whole.anchor + offset
        self.tile_features = self.features + offset
        if self.pending:
            self.multiply(self.pending, 1, self.tile.state, self.whole.n)

    cdef void multiply(self, double weight, double keep, void *out, int stride) noexcept nogil:
        """out = keep * out + weight * coef.T @ features, on this tile."""
        cdef float weight32 = weight, keep32 = keep
        cdef Tile *t = &self.tile
        if self.itemsize == 4:
            sgemm("N", "T", &t.n, &t.r, &self.p, &weight32, <float *>self.tile_features, &self.whole.n,
                  <float *>self.coef, &t.r, &keep32, <float *>out, &stride)
        else:
            dgemm("N", "T", &t.n, &t.r, &self.p, &weight, <double *>self.tile_features, &self.whole.n,
                  <double *>self.coef, &t.r, &keep, <double *>out, &stride)

    cdef void correlate(self, double *out) noexcept nogil:
        """out += features @ point.T, on this tile. The sum over tiles is always in double precision."""
        cdef float one32 = 1, zero32 = 0
        cdef double one = 1
        cdef float *product = <float *>self.product
        cdef Tile *t = &self.tile
        cdef Py_ssize_t k
        if self.itemsize == 4:
            sgemm("T", "N", &t.r, &self.p, &t.n, &one32, <float *>t.point, &t.n,
                  <float *>self.tile_features, &self.whole.n, &zero32, product, &t.r)
            for k in range(self.p * t.r):
                out[k] += product[k]
        else:
            dgemm("T", "N", &t.r, &self.p, &t.n, &one, <double *>t.point, &t.n,
                  <double *>self.tile_features, &self.whole.n, &one, out, &t.r)

    cdef void set_coef(self, const double *coef) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.p * self.whole.r):
            if self.itemsize == 4:
                (<float *>self.coef)[k] = coef[k]
            else:
                (<double *>self.coef)[k] = coef[k]

    cdef void reflect(self, double relax, double keep, double *out) noexcept nogil:
        """With p = prox(state): out += features @ (2 p - state).T, and state -= relax * p."""
        cdef Py_ssize_t start = 0
        while start < self.whole.n:
            self.visit(start)
            self.passes.shift(&self.tile)
            self.passes.reflect(&self.tile, relax, keep)
            self.correlate(out)
            start += self.tile_rows
        self.pending = 0

    cdef void advance(self, const double *coef, double weight) noexcept nogil:
        """state += weight * coef.T @ features, when each tile is next visited."""
        self.set_coef(coef)
        self.pending = weight

    cdef void settle(self) noexcept nogil:
        cdef Py_ssize_t start = 0
        while self.pending and start < self.whole.n:
            self.visit(start)
            start += self.tile_rows
        self.pending = 0

    cdef RowSums measure(self, const double *coef, double cap, double *out) noexcept nogil:
        """Judge the fit that `coef` gives, and add features @ multipliers.T to `out`."""
        cdef RowSums sums = RowSums(0, 0, 0)
        cdef Py_ssize_t start = 0
        self.settle()
        self.set_coef(coef)
        while start < self.whole.n:
            self.visit(start)
            self.multiply(1, 0, self.tile.fitted, self.tile.n)
            self.passes.shift(&self.tile)
            self.passes.measure(&self.tile, cap, &sums)
            self.correlate(out)
            start += self.tile_rows
        return sums

    def split(self):
        """The state as (r, n) proximal points and multipliers, without the row scale."""
        primal, dual = np.empty((2, self.whole.r, self.whole.n), f"f{self.itemsize}")
        cdef char *p = <char *>self.hold(primal)
        cdef char *g = <char *>self.hold(dual)
        cdef Py_ssize_t start = 0
        del self.arrays[len(self.arrays) - 2:]
        with nogil:
            self.settle()
            while start < self.whole.n:
                self.visit(start)
                self.passes.shift(&self.tile)
                self.passes.split(&self.tile, p + start * self.itemsize, g + start * self.itemsize)
                start += self.tile_rows
        return primal, dual
