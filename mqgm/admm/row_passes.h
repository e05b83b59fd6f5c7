/* Included by rows.h once for each precision, with REAL and NAMED defined. */

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
/* The proximal point of the pinball loss, from the shifted state v. */
#define PINBALL(v, y, reach) MAX((v) - (reach), MIN(v, y))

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

/* point = state + level * reach, put in order along each row that needs it. The proximal point of the
 * loss and the ordering together is then PINBALL of it. */
VECTORISED static void NAMED(shift)(const Tile *t)
{
    const int n = t->n, r = t->r;
    const REAL *levels = t->levels, *__restrict reach = t->reach;
    REAL *point = t->point, *__restrict drop = t->scratch;
    for (int i = 0; i < n; i++) drop[i] = 0;
    for (int l = 0; l < r; l++) {
        const REAL *__restrict s = (REAL *)t->state + l * t->stride, a = levels[l];
        REAL *__restrict v = point + l * n;
        if (l && t->ordered) {
            const REAL *__restrict below = point + (l - 1) * n;
            for (int i = 0; i < n; i++) {
                v[i] = s[i] + a * reach[i];
                drop[i] = MAX(drop[i], below[i] - v[i]);
            }
        } else
            for (int i = 0; i < n; i++) v[i] = s[i] + a * reach[i];
    }
    if (!t->ordered) return;
    int count = 0, *rows = t->marks;
    for (int i = 0; i < n; i++) {
        rows[count] = i;
        count += drop[i] > 0;
    }
    int done = 0;
    if (r <= FEW_LEVELS)
        for (; count - done > 2; done += LANES)
            NAMED(pool_lanes)(point, n, r, rows + done, MIN(LANES, count - done), t->scratch);
    for (; done < count; done++) NAMED(pool)(point + rows[done], n, r, t->scratch, t->marks + n);
}

/* With p the proximal point: point = 2 p - state, and state = keep (state - relax p) + (1 - keep) anchor. */
VECTORISED static void NAMED(reflect)(const Tile *t, double relax_, double keep_)
{
    const int n = t->n;
    const REAL *__restrict y = t->y, *__restrict reach = t->reach, relax = relax_, keep = keep_;
    for (int l = 0; l < t->r; l++) {
        REAL *__restrict s = (REAL *)t->state + l * t->stride, *__restrict v = (REAL *)t->point + l * n;
        for (int i = 0; i < n; i++) {
            REAL p = PINBALL(v[i], y[i], reach[i]);
            v[i] = 2 * p - s[i];
            s[i] -= relax * p;
        }
        if (keep_ < 1) {
            const REAL *__restrict anchor = (const REAL *)t->anchor + l * t->stride;
            for (int i = 0; i < n; i++) s[i] = anchor[i] + keep * (s[i] - anchor[i]);
        }
    }
}

/* Add to sums the loss at `fitted`, with residuals cut off at `cap`; how far it is from complementary to
 * the multipliers; and its worst crossing. Leave the multipliers in point. */
VECTORISED static void NAMED(measure)(const Tile *t, double cap_, RowSums *sums)
{
    const int n = t->n;
    const REAL *levels = t->levels, *__restrict y = t->y, *__restrict reach = t->reach;
    const REAL *__restrict scale = t->scale, cap = cap_;
    REAL *__restrict loss = t->scratch, *__restrict slack = loss + n, *__restrict drop = slack + n;
    for (int i = 0; i < 3 * n; i++) ((REAL *)t->scratch)[i] = 0;
    for (int l = 0; l < t->r; l++) {
        const REAL *__restrict s = (REAL *)t->state + l * t->stride, a = levels[l];
        const REAL *__restrict f = (REAL *)t->fitted + l * n, *__restrict below = l && t->ordered ? f - n : f;
        REAL *__restrict v = (REAL *)t->point + l * n;
#pragma GCC ivdep
        for (int i = 0; i < n; i++) {
            REAL p = PINBALL(v[i], y[i], reach[i]), g = p - s[i], most = cap * scale[i];
            REAL residual = MAX(MIN(y[i] - f[i], most), -most);
            loss[i] += a * residual - MIN(residual, 0);
            slack[i] += (g - a * reach[i]) * (f[i] - p) + reach[i] * (MAX(f[i], y[i]) - MAX(p, y[i]));
            drop[i] = MAX(drop[i], below[i] - f[i]);
            v[i] = g;
        }
    }
    RowSums total = *sums;
    for (int i = 0; i < n; i++) {
        total.loss += reach[i] * loss[i];
        total.slackness += MAX(slack[i], -slack[i]);
        total.crossing = MAX(total.crossing, drop[i] / scale[i]);
    }
    *sums = total;
}

/* Write out the proximal point and the multipliers, without the row scale. */
VECTORISED static void NAMED(split)(const Tile *t, void *primal, void *dual)
{
    const int n = t->n;
    const REAL *__restrict y = t->y, *__restrict reach = t->reach, *__restrict scale = t->scale;
    for (int l = 0; l < t->r; l++) {
        const REAL *__restrict s = (REAL *)t->state + l * t->stride, *__restrict v = (REAL *)t->point + l * n;
        REAL *__restrict p = (REAL *)primal + l * t->stride, *__restrict g = (REAL *)dual + l * t->stride;
#pragma GCC ivdep
        for (int i = 0; i < n; i++) {
            REAL point = PINBALL(v[i], y[i], reach[i]);
            p[i] = point / scale[i];
            g[i] = (point - s[i]) * scale[i];
        }
    }
}

static const RowPasses NAMED(passes) = {NAMED(shift), NAMED(reflect), NAMED(measure), NAMED(split)};
