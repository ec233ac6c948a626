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

enum { RIVALS, ARRIVING, LEAVE, WANTED, TURN_PARTS };
enum { BIAS, BELIEF };

/* The turns into one link; anneal/beliefs.py explains them. All of a node's turns pass for those
 * of a link with many feeders and one sink. */
typedef struct {
    size_t feeders, sinks, replicas;
    double *state;        /* [feeders][sinks][TURN_PARTS][replicas] */
    const uint64_t *rows; /* [feeders][sinks] */
} Turns;

/* Candidates as rows of turns, one byte each. */
typedef struct {
    uint8_t *active;
    size_t candidates, turns;
} Genes;

/* `scratch` holds a vector of replicas for each turn, each sink and one more; `sums` one a row. */
typedef struct {
    void (*widen)(const uint8_t *in, size_t count, double *odds);
    void (*rival)(Turns turns, size_t row_count, double *sums);
    void (*offer)(Turns turns, const double *demands, const double *offers, double *states,
                  double *idle, double habit, double *scratch, uint8_t *out);
    void (*want)(Turns turns, const double *demands, const uint64_t *temper, double *scratch);
    void (*demand)(Turns turns, size_t start, size_t count, double *sums, uint8_t *out);
} Beliefs;

extern const Beliefs beliefs_portable, beliefs_avx2;

void pick(const double *states, size_t replicas, const int64_t *sizes, size_t blocks,
          const double *boosts, Genes genes);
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
