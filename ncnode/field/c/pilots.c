/* A node's pilot step and a sink's rank, in any field up to GF(2^16).
 *
 * There are no logarithm tables: a node runs for microseconds between context switches, so a
 * large table would always be cold. Products come from shifts and XORs, in 16 lanes at once.
 * An element sits at the top of its lane, which puts the bit that overflows in the sign and
 * drops any bits that lie outside the field.
 */
#include "kernel.h"

#include <stdlib.h>
#include <string.h>

/* Vectors are only passed to functions that are always inlined, so their ABI never matters. */
#pragma GCC diagnostic ignored "-Wpsabi"

enum { LANES = 16, LANE_BITS = 16 };
typedef uint16_t Lanes __attribute__((vector_size(2 * LANES)));
typedef int16_t SignedLanes __attribute__((vector_size(2 * LANES)));

typedef struct {
    int bits, shift;
    uint32_t polynomial;
    Lanes overflow; /* What x^bits reduces to. */
} Field;

INLINE Field field_of(uint32_t polynomial) {
    int bits = 31 - __builtin_clz(polynomial), shift = LANE_BITS - bits;
    return (Field){bits, shift, polynomial, (Lanes){0} + (uint16_t)(polynomial << shift)};
}

/* Masks: all ones in the lanes where the condition holds. */
INLINE Lanes top_bit_set(Lanes a) { return (Lanes)((SignedLanes)a >> (LANE_BITS - 1)); }
INLINE Lanes odd(Lanes a) { return -(a & 1); }
INLINE Lanes nonzero(Lanes a) { return top_bit_set(a | -a); }

INLINE bool any(Lanes a) {
    uint64_t words[sizeof a / 8];
    memcpy(words, &a, sizeof a);
    return words[0] | words[1] | words[2] | words[3];
}

INLINE Lanes times_x(const Field *field, Lanes a) {
    return (a + a) ^ (top_bit_set(a) & field->overflow);
}

INLINE Lanes times_x4(const Field *field, Lanes a) {
    return times_x(field, times_x(field, times_x(field, times_x(field, a))));
}

INLINE uint16_t element_at(const uint8_t *array, size_t index) {
    uint16_t element;
    memcpy(&element, array + 2 * index, sizeof element);
    return element;
}

/* Mixing. The lanes hold one candidate's vector, so a zero coefficient is simply skipped. */

typedef struct {
    Lanes times[16]; /* The vector times each polynomial of four bits. */
    size_t start;    /* Where in its input the vector starts. */
} Multiples;

/* Both move a whole vector wherever the array has room. The spare lanes then belong to the next
 * candidate, whose own store comes later and overwrites them. */
INLINE Lanes load(const uint8_t *array, size_t start, size_t size) {
    Lanes lanes = {0};
    if (size - start >= LANES)
        memcpy(&lanes, array + 2 * start, sizeof lanes);
    else {
        uint16_t rest[LANES] = {0};
        memcpy(rest, array + 2 * start, 2 * (size - start));
        memcpy(&lanes, rest, sizeof lanes);
    }
    return lanes;
}

INLINE void store(uint8_t *array, size_t start, size_t size, Lanes lanes) {
    if (size - start >= LANES)
        memcpy(array + 2 * start, &lanes, sizeof lanes);
    else {
        Lanes rest = lanes;
        memcpy(array + 2 * start, &rest, 2 * (size - start));
    }
}

INLINE void tabulate(const Field *field, Lanes vector, Lanes times[16]) {
    Lanes x1 = vector, x2 = times_x(field, x1), x4 = times_x(field, x2), x8 = times_x(field, x4);
    Lanes upper[4] = {{0}, x4, x8, x4 ^ x8};
    for (int i = 0; i < 4; i++) {
        times[4 * i] = upper[i];
        times[4 * i + 1] = upper[i] ^ x1;
        times[4 * i + 2] = upper[i] ^ x2;
        times[4 * i + 3] = upper[i] ^ x1 ^ x2;
    }
}

INLINE bool four_zeros(const uint8_t *array, size_t index) {
    uint64_t four;
    memcpy(&four, array + 2 * index, sizeof four);
    return !four;
}

/* The inputs' vectors at `start`, weighted. Each of a coefficient's four digits looks up a
 * multiple, and the four sums are shifted into place once, at the end. */
INLINE Lanes combine(const Field *field, const Pilots *pilots, const uint8_t *coefficients,
                     size_t start, Multiples *multiples) {
    size_t size = pilots->candidates * pilots->width;
    Lanes sum0 = {0}, sum1 = {0}, sum2 = {0}, sum3 = {0};
    bool coded = false;
    for (size_t i = 0; i < pilots->count; i++) {
        while (i + 4 < pilots->count && four_zeros(coefficients, i)) i += 4;
        unsigned weight = element_at(coefficients, i) & (0xFFFFu >> field->shift);
        if (weight == 1) sum0 ^= load(pilots->inputs[i], start, size) << field->shift;
        if (weight <= 1) continue;
        Lanes *times = multiples[i].times;
        if (multiples[i].start != start) {
            multiples[i].start = start;
            tabulate(field, load(pilots->inputs[i], start, size) << field->shift, times);
        }
        sum0 ^= times[weight & 15];
        sum1 ^= times[weight >> 4 & 15];
        sum2 ^= times[weight >> 8 & 15];
        sum3 ^= times[weight >> 12];
        coded = true;
    }
    if (coded) sum0 ^= times_x4(field, sum1 ^ times_x4(field, sum2 ^ times_x4(field, sum3)));
    return sum0 >> field->shift;
}

INLINE bool mix(const Pilots *given, const uint8_t *coefficients, size_t outputs, uint8_t *out) {
    const Pilots pilots = *given; /* A copy, which the stores to `out` cannot alias. */
    const Field field = field_of(pilots.polynomial);
    size_t size = pilots.candidates * pilots.width;
    Multiples *multiples = aligned_alloc(sizeof(Lanes), pilots.count * sizeof(Multiples));
    if (!multiples) return false;
    for (size_t i = 0; i < pilots.count; i++) multiples[i].start = SIZE_MAX;

    for (size_t n = 0; n < pilots.candidates; n++)
        for (size_t start = n * pilots.width; start < (n + 1) * pilots.width; start += LANES)
            for (size_t o = 0; o < outputs; o++) {
                const uint8_t *row = coefficients + 2 * (n * outputs + o) * pilots.count;
                Lanes sum = combine(&field, &pilots, row, start, multiples);
                store(out + 2 * o * size, start, size, sum);
            }
    free(multiples);
    return true;
}

/* Rank. Each lane holds another candidate's matrix, so narrow matrices fill the lanes too. */

/* A factor, ready for many products: term i counts if the other factor has bit i from the top. */
typedef struct {
    Lanes term[LANE_BITS];
} Factor;

INLINE void expand(const Field *field, Lanes a, Factor *factor) {
    for (int i = LANE_BITS - 1; i >= field->bits; i--) factor->term[i] = (Lanes){0};
    for (int i = field->bits - 1; i >= 0; i--, a = times_x(field, a)) factor->term[i] = a;
}

INLINE void spread(Lanes a, Factor *masks) {
    for (int i = 0; i < LANE_BITS; i++, a += a) masks->term[i] = top_bit_set(a);
}

INLINE Lanes multiply(const Factor *expanded, const Factor *masks) {
    Lanes sum = {0};
#pragma GCC unroll 16
    for (int i = 0; i < LANE_BITS; i++) sum ^= expanded->term[i] & masks->term[i];
    return sum;
}

/* 1/element, by the binary Euclidean algorithm in a fixed number of steps. Throughout,
 * a = u * element and b = v * element. b is odd, so its upper bits are enough to keep, and it
 * ends as 1. `lead` is how far the bound on a's degree exceeds the bound on b's. */
INLINE Lanes reciprocal(const Field *field, Lanes element) {
    const Lanes zero = {0}, half_polynomial = zero + (uint16_t)(field->polynomial >> 1);
    Lanes a = element >> field->shift, half_b = half_polynomial;
    Lanes u = zero + 1, v = zero, lead = zero - 1;
    for (int step = 1; step < 2 * field->bits; step++) {
        Lanes add = odd(a), swap = add & top_bit_set(lead), sum = u ^ (v & add);
        a = (a >> 1) ^ (half_b & add);
        half_b ^= a & swap;
        v ^= sum & swap;
        u = (sum >> 1) ^ (half_polynomial & odd(sum));
        lead = (lead ^ swap) - swap - 1;
    }
    return v << field->shift;
}

/* Clear one column of `matrix`, whose last row is spare. Returns the lanes that had a pivot.
 * The pivot row cancels itself along with the rest, so no row is ever moved or marked. */
INLINE Lanes eliminate(const Field *field, Lanes *matrix, size_t rows, size_t width, size_t column,
                       Factor *unit_row) {
    Lanes found = {0}, *pivot_row = matrix + rows * width;
    for (size_t j = column; j < width; j++) pivot_row[j] = (Lanes){0};
    for (Lanes *row = matrix; row < pivot_row; row += width) {
        Lanes first = nonzero(row[column]) & ~found;
        if (!any(first)) continue;
        for (size_t j = column; j < width; j++) pivot_row[j] |= row[j] & first;
        found |= first;
    }
    if (column + 1 == width || !any(found)) return found;

    Factor inverse, factor;
    expand(field, reciprocal(field, pivot_row[column]), &inverse);
    for (size_t j = column + 1; j < width; j++) {
        spread(pivot_row[j], &factor);
        spread(multiply(&inverse, &factor), &unit_row[j]);
    }
    for (Lanes *row = matrix; row < pivot_row; row += width) {
        if (!any(row[column])) continue;
        expand(field, row[column], &factor);
        for (size_t j = column + 1; j < width; j++) row[j] ^= multiply(&factor, &unit_row[j]);
    }
    return found;
}

INLINE bool rank(const Pilots *pilots, uint8_t *out) {
    if (!pilots->candidates) return true; /* Then no real memory bounds the width. */
    const Field field = field_of(pilots->polynomial);
    size_t rows = pilots->count, width = pilots->width, cells = (rows + 1) * width;
    Lanes *matrix = aligned_alloc(sizeof(Lanes), (cells + LANE_BITS * width + 1) * sizeof(Lanes));
    if (!matrix) return false;

    for (size_t first = 0; first < pilots->candidates; first += LANES) {
        size_t lanes = pilots->candidates - first < LANES ? pilots->candidates - first : LANES;
        if (lanes < LANES) memset(matrix, 0, cells * sizeof(Lanes));
        for (size_t i = 0; i < rows; i++) {
            const uint8_t *input = pilots->inputs[i] + 2 * first * width;
            uint8_t *row = (uint8_t *)(matrix + i * width);
            for (size_t lane = 0; lane < lanes; lane++)
                for (size_t j = 0; j < width; j++)
                    memcpy(row + 2 * (j * LANES + lane), input + 2 * (lane * width + j), 2);
        }
        for (size_t cell = 0; cell < rows * width; cell++) matrix[cell] <<= field.shift;

        int64_t ranks[LANES] = {0};
        for (size_t column = 0; column < width; column++) {
            Lanes found = eliminate(&field, matrix, rows, width, column, (Factor *)(matrix + cells));
            for (int lane = 0; lane < LANES; lane++) ranks[lane] += found[lane] & 1;
        }
        memcpy(out + first * sizeof *ranks, ranks, lanes * sizeof *ranks);
    }
    free(matrix);
    return true;
}

/* The same source, compiled once for any processor and once for AVX2. */

bool mix_portable(const Pilots *pilots, const uint8_t *coefficients, size_t outputs, uint8_t *out) {
    return mix(pilots, coefficients, outputs, out);
}

bool rank_portable(const Pilots *pilots, uint8_t *out) { return rank(pilots, out); }

#ifdef __x86_64__
AVX2 bool mix_avx2(const Pilots *pilots, const uint8_t *coefficients, size_t outputs, uint8_t *out) {
    return mix(pilots, coefficients, outputs, out);
}

AVX2 bool rank_avx2(const Pilots *pilots, uint8_t *out) { return rank(pilots, out); }
#endif
