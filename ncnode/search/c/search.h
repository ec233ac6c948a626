/* The search's inner loops, apart from Python. numpy_kernel.py defines what each one computes.
 *
 * Results must match it bit for bit: keep the order of every sum and product, and build with
 * -ffp-contract=off.
 */
#ifndef NCNODE_SEARCH_H
#define NCNODE_SEARCH_H

#include "../../field/c/kernel.h"

#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Messages are read in place, as little-endian. The numpy kernel serves other machines."
#endif

enum { MAX_SLOTS = 128 };

/* One junction's beliefs, for one page of sinks. beliefs.py explains the arrays. */
typedef struct {
    size_t outputs, inputs, slots, replicas;
    double *arriving, *wanted, *leave;                   /* [outputs][inputs][slots] */
    double *demands;                                     /* [outputs][slots] */
    double *bias, *warming, *context, *support, *belief; /* [outputs][inputs + 1][replicas] */
    double *scratch;                                     /* [inputs][slots] */
} Beliefs;

/* A sink with more inputs than `rate`. Its own slots are the `replicas` from `first`. */
typedef struct {
    size_t inputs, rate, slots, first, replicas;
    double *scratch; /* [2][inputs][replicas] */
} Sink;

/* Candidates as rows of turns, one byte each. */
typedef struct {
    uint8_t *active;
    size_t candidates, turns;
} Genes;

/* `in` holds a packed vector for each link; for `demand`, NULL stands for zeros.
 * The vectors that `offer` writes are `stride` bytes apart. */
typedef void Offer(const Beliefs *beliefs, const uint8_t *const *in, const double *elsewhere,
                   double habit, uint8_t *out, size_t stride);
typedef void Demand(const Beliefs *beliefs, const uint8_t *const *in, double *asked);

Offer offer_portable, offer_avx2;
Demand demand_portable, demand_avx2;

void need(const Sink *sink, const uint8_t *const *in, const double *elsewhere, double *asked);
void pick(const Beliefs *beliefs, const double *boosts, size_t start, Genes genes);
bool breed(Genes parents, const uint8_t *coordination, const uint8_t *masks, uint8_t *children);
void weigh(Genes genes, const int64_t *sizes, const double *prices, size_t blocks, double most,
           const uint16_t *random, uint16_t *coefficients, uint8_t *costs);

/* A packed vector may lie at any address. */

INLINE double real_at(const uint8_t *packed, size_t index) {
    double real;
    memcpy(&real, packed + index * sizeof real, sizeof real);
    return real;
}

INLINE void set_real(uint8_t *packed, size_t index, double real) {
    memcpy(packed + index * sizeof real, &real, sizeof real);
}

#endif
