/* The field kernels, apart from Python. Needs the vector extensions of GCC or Clang.
 *
 * Every buffer is given as bytes, because it may lie at any offset within a datagram.
 */
#ifndef NCNODE_KERNEL_H
#define NCNODE_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))
#define AVX2 __attribute__((target("avx2")))
#define AVX512 __attribute__((target("avx512f,avx512bw")))
#define GFNI __attribute__((target("avx512f,avx512bw,gfni")))

/* `count` arrays of `candidates` x `width` 16-bit elements, in the field of `polynomial`. */
typedef struct {
    uint32_t polynomial;
    const uint8_t *const *inputs;
    size_t count, candidates, width;
} Pilots;

/* `outputs` = `matrix` x `inputs` in GF(2^8). No output may overlap an input. */
typedef struct {
    const uint8_t *matrix;
    const uint8_t *const *inputs;
    uint8_t *const *outputs;
    size_t rows, columns, length;
} Product;

/* Mix and Rank return false if they run out of memory. */
typedef bool Mix(const Pilots *pilots, const uint8_t *coefficients, size_t outputs, uint8_t *out);
typedef bool Rank(const Pilots *pilots, uint8_t *out);
typedef void Multiply(const Product *product);

Mix mix_portable, mix_avx2;
Rank rank_portable, rank_avx2;
Multiply product_portable, product_avx2, product_avx512, product_gfni;

void prepare_products(void);

#endif
