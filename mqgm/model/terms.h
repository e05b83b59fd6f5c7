/* The sum of a target's terms, where the Gibbs sampler spends most of its time. */
#include <Python.h>

/* Levels are padded with zeros to whole blocks. One block's sums fit in the registers of any vector unit. */
#define LEVEL_BLOCK 20

typedef struct {
    const double *features; /* (width,) */
    const double *coef;     /* (width, padded) */
    Py_ssize_t width;
} Product;

/* Wider registers where the processor has them. Without fused multiply-add, the result is the same. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
__attribute__((target_clones("avx2", "default")))
#endif
/* out = base + sum(product.features @ product.coef for product in products) */
static void add_products(double *out, const double *base, const Product *products, Py_ssize_t count,
                         Py_ssize_t padded) {
    for (Py_ssize_t block = 0; block < padded; block += LEVEL_BLOCK) {
        double sums[LEVEL_BLOCK];
        for (int l = 0; l < LEVEL_BLOCK; l++) sums[l] = base[block + l];
        for (const Product *product = products; product < products + count; product++) {
            const double *coef = product->coef + block;
            for (Py_ssize_t j = 0; j < product->width; j++, coef += padded)
                for (int l = 0; l < LEVEL_BLOCK; l++) sums[l] += product->features[j] * coef[l];
        }
        for (int l = 0; l < LEVEL_BLOCK; l++) out[block + l] = sums[l];
    }
}

/* Another thread sets the flag, so every call must read it afresh. */
static inline int is_set(const volatile unsigned char *flag) { return *flag; }
