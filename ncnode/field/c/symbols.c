/* The GF(2^8) matrix product over symbols.
 *
 * Multiplying by a constant is linear over GF(2). So it is the XOR of two 16-entry lookups, one
 * for each half of a byte, which AVX2 and AVX-512 do with a shuffle; and it is an 8 x 8 matrix of bits,
 * which GFNI applies in one instruction.
 */
#include "kernel.h"

#include <string.h>

enum { POLYNOMIAL = 0x11D };

static uint8_t low_half[256][16], high_half[256][16];
static uint64_t bit_matrix[256];

void prepare_products(void) {
    for (unsigned factor = 0; factor < 256; factor++) {
        unsigned term = factor; /* factor * x^bit */
        for (int bit = 0; bit < 8; bit++) {
            uint8_t *table = bit < 4 ? low_half[factor] : high_half[factor];
            int step = 1 << bit % 4;
            for (int i = 0; i < step; i++) table[step + i] = (uint8_t)(table[i] ^ term);
            for (int row = 0; row < 8; row++)
                bit_matrix[factor] |= (uint64_t)(term >> row & 1) << (8 * (7 - row) + bit);
            term = term << 1 ^ (term & 0x80 ? POLYNOMIAL : 0);
        }
    }
}

static void add_multiple(uint8_t *restrict sum, uint8_t factor, const uint8_t *restrict symbol,
                         size_t length) {
    uint8_t times[256];
    for (int high = 0; high < 16; high++)
        for (int low = 0; low < 16; low++)
            times[16 * high + low] = high_half[factor][high] ^ low_half[factor][low];
    for (size_t i = 0; i < length; i++) sum[i] ^= times[symbol[i]];
}

void product_portable(const Product *product) {
    for (size_t row = 0; row < product->rows; row++) {
        const uint8_t *factors = product->matrix + row * product->columns;
        memset(product->outputs[row], 0, product->length);
        for (size_t i = 0; i < product->columns; i++)
            if (factors[i])
                add_multiple(product->outputs[row], factors[i], product->inputs[i], product->length);
    }
}

#ifdef __x86_64__
#include <immintrin.h>

AVX2 INLINE __m256i look_up(const uint8_t table[16], __m256i indices) {
    __m256i entries = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)table));
    return _mm256_shuffle_epi8(entries, indices & _mm256_set1_epi8(15));
}

AVX2 INLINE __m256i times_avx2(uint8_t factor, __m256i bytes) {
    return look_up(low_half[factor], bytes) ^
           look_up(high_half[factor], _mm256_srli_epi16(bytes, 4));
}

AVX512 INLINE __m512i look_up_wide(const uint8_t table[16], __m512i indices) {
    __m512i entries = _mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)table));
    return _mm512_shuffle_epi8(entries, indices & _mm512_set1_epi8(15));
}

AVX512 INLINE __m512i times_avx512(uint8_t factor, __m512i bytes) {
    return look_up_wide(low_half[factor], bytes) ^
           look_up_wide(high_half[factor], _mm512_srli_epi16(bytes, 4));
}

GFNI INLINE __m512i times_gfni(uint8_t factor, __m512i bytes) {
    return _mm512_gf2p8affine_epi64_epi8(bytes, _mm512_set1_epi64((long long)bit_matrix[factor]), 0);
}

#define UNROLLED _Pragma("GCC unroll 4")

#define TARGET AVX2
#define NAMED(name) name##_avx2
#define Vector __m256i_u
#define VECTORS(rows) (rows == 1 ? 4 : 2)
#include "tiles.h"

#define TARGET AVX512
#define NAMED(name) name##_avx512
#define Vector __m512i_u
#define VECTORS(rows) (rows < 4 ? 4 : 3)
#include "tiles.h"

#define TARGET GFNI
#define NAMED(name) name##_gfni
#define Vector __m512i_u
#define VECTORS(rows) 4
#include "tiles.h"
#endif
