/* The elementwise passes over one tile of rows, in single and in double precision.
 *
 * Arrays are stored level by level, so that every inner loop runs along the rows and vectorises.
 * Where the loader can choose, each pass is also compiled for AVX2 and AVX-512. */
#ifndef MQGM_ROWS_H
#define MQGM_ROWS_H

#include <limits.h> /* defines __GLIBC__ */
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#endif
#endif
#ifndef VECTORISED
#define VECTORISED
#endif

#define LANES 16      /* rows that are put in order side by side */
#define FEW_LEVELS 32 /* up to here, a quadratic formula without branches beats pooling */

typedef struct {
    int n, r;          /* rows in the tile, and levels */
    ptrdiff_t stride;  /* from one level to the next in state and anchor; the buffers use n */
    int ordered;       /* whether quantiles may not cross */
    const void *levels, *y;
    const void *reach; /* per row: its weight over its step weight */
    const void *scale; /* per row: the factor by which its y and features were multiplied */
    void *state;
    const void *anchor;
    void *point, *fitted; /* (r, n) buffers */
    void *scratch;        /* 3 n + 3 LANES r numbers */
    int *marks;           /* n + r integers */
} Tile;

typedef struct {
    double loss, slackness, crossing;
} RowSums;

typedef struct {
    void (*shift)(const Tile *);
    void (*reflect)(const Tile *, double, double);
    void (*measure)(const Tile *, double, RowSums *);
    void (*split)(const Tile *, void *, void *);
} RowPasses;

#define REAL float
#define NAMED(name) name##_single
#include "row_passes.h"
#undef REAL
#undef NAMED

#define REAL double
#define NAMED(name) name##_double
#include "row_passes.h"
#undef REAL
#undef NAMED

#endif
