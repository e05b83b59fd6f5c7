/* Putting rows in order. Included by rows.h once for each precision. */

/* Isotonic regression of r strided values, by pooling adjacent violators. */
static inline void NAMED(pool)(REAL *v, ptrdiff_t stride, int r, REAL *__restrict sums, int *__restrict sizes)
{
    int pools = 0;
    for (int l = 0; l < r; l++) {
        REAL sum = v[l * stride];
        int size = 1;
        while (pools && sums[pools - 1] * size > sum * sizes[pools - 1]) {
            pools--;
            sum += sums[pools];
            size += sizes[pools];
        }
        sums[pools] = sum;
        sizes[pools++] = size;
    }
    for (int k = 0, l = 0; k < pools; l += sizes[k++])
        if (sizes[k] > 1)
            for (int j = 0; j < sizes[k]; j++) v[(l + j) * stride] = sums[k] / sizes[k];
}

/* Isotonic regression of up to LANES rows at once: out[l] = max over j <= l of min over k >= l of
 * the mean of v[j..k]. */
VECTORISED static void NAMED(pool_lanes)(REAL *v, int n, int r, const int *rows, int count, REAL *scratch)
{
    REAL *__restrict sums = scratch, *__restrict out = scratch + (r + 1) * LANES;
    REAL share[FEW_LEVELS + 1], first[LANES], least[LANES];
    int row[LANES];
    for (int i = 0; i < LANES; i++) {
        row[i] = rows[i < count ? i : 0];
        first[i] = v[row[i]]; /* sums are taken about it, to keep their digits */
        sums[i] = 0;
    }
    for (int l = 0; l < r; l++) {
        share[l + 1] = (REAL)1 / (l + 1);
        for (int i = 0; i < LANES; i++) {
            sums[(l + 1) * LANES + i] = sums[l * LANES + i] + (v[l * n + row[i]] - first[i]);
            out[l * LANES + i] = (REAL)-1e30;
        }
    }
    for (int j = 0; j < r; j++) {
        for (int i = 0; i < LANES; i++) least[i] = (REAL)1e30;
        for (int k = r - 1; k >= j; k--) {
#pragma GCC unroll 1
            for (int i = 0; i < LANES; i++) {
                REAL mean = (sums[(k + 1) * LANES + i] - sums[j * LANES + i]) * share[k + 1 - j];
                least[i] = MIN(least[i], mean);
                out[k * LANES + i] = MAX(out[k * LANES + i], least[i]);
            }
        }
    }
    for (int l = 0; l < r; l++)
        for (int i = 0; i < count; i++) v[l * n + row[i]] = first[i] + out[l * LANES + i];
}
