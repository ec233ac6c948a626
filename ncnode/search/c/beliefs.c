/* A junction's two steps of belief propagation. Every inner loop runs along the slots. */
#include "search.h"

#include <math.h>

#define LIMIT 1e140
#define NEED 1e60
#define EACH(index, count) for (size_t index = 0; index < (count); index++)

INLINE double bound(double odds) {
    odds = odds > 1 / LIMIT ? odds : 1 / LIMIT;
    return odds < LIMIT ? odds : LIMIT;
}

/* Each replica's value, in all of that replica's slots. */
INLINE void spread(const double *values, size_t replicas, size_t slots, double *out) {
    for (size_t l = 0; l < slots; l += replicas) EACH(r, replicas) out[l + r] = values[r];
}

/* What reaches each turn from one input, given how much the input's other turns want it. */
INLINE void arrive(const Beliefs *b, size_t input, const uint8_t *offers, const double *elsewhere) {
    size_t slots = b->slots, stride = b->inputs * slots;
    double *arriving = b->arriving + input * slots, *wanted = b->wanted + input * slots;
    double offered[MAX_SLOTS], before[MAX_SLOTS], after[MAX_SLOTS];
    EACH(l, slots) offered[l] = bound(real_at(offers, l)), before[l] = after[l] = 0;
    for (size_t o = b->outputs; o--;)
        EACH(l, slots) arriving[o * stride + l] = after[l], after[l] += wanted[o * stride + l];
    EACH(o, b->outputs) EACH(l, slots) {
        double rivals = elsewhere[l] + (before[l] + arriving[o * stride + l]);
        arriving[o * stride + l] = bound(offered[l] / (1 + offered[l] * rivals));
        before[l] += wanted[o * stride + l];
    }
}

/* One block's belief, and from it each sink's leave to use each of its turns. */
INLINE void believe(const Beliefs *b, size_t output, double habit) {
    size_t inputs = b->inputs, slots = b->slots, replicas = b->replicas;
    size_t turns = output * inputs * slots, states = output * (inputs + 1) * replicas;
    const double *arriving = b->arriving + turns, *demands = b->demands + output * slots;
    const double *context = b->context + states, *warming = b->warming + states;
    double *bias = b->bias + states, *support = b->support + states, *belief = b->belief + states;
    double *leave = b->leave + turns, *coded = belief + inputs * replicas;
    double any[MAX_SLOTS], weight[MAX_SLOTS], total[MAX_SLOTS], code[MAX_SLOTS];

    EACH(l, slots) any[l] = total[l] = 0;
    EACH(i, inputs) EACH(l, slots) any[l] += arriving[i * slots + l] * demands[l];
    EACH(i, inputs) {
        double *harmless = b->scratch + i * slots;
        EACH(l, slots) harmless[l] = (1 + arriving[i * slots + l] * demands[l]) / (1 + any[l]);
        EACH(r, replicas) weight[r] = 1;
        for (size_t l = 0; l < slots; l += replicas) EACH(r, replicas) weight[r] *= harmless[l + r];
        EACH(r, replicas) support[i * replicas + r] = weight[r];
    }

    EACH(r, replicas) {
        size_t last = inputs * replicas + r;
        double sum = 0;
        for (size_t s = r; s <= last; s += replicas)
            sum += belief[s] = bias[s] * context[s] * support[s];
        for (size_t s = r; s <= last; s += replicas) {
            belief[s] /= sum;
            bias[s] *= s < last ? 1 + habit * belief[s] : warming[s];
        }
    }

    spread(coded, replicas, slots, code);
    EACH(i, inputs) {
        double *copy = b->scratch + i * slots;
        spread(belief + i * replicas, replicas, slots, weight);
        EACH(l, slots) total[l] += copy[l] = weight[l] / copy[l];
    }
    EACH(i, inputs) EACH(l, slots) {
        double fresh = bound((b->scratch[i * slots + l] + code[l]) / (total[l] + code[l]));
        leave[i * slots + l] = sqrt(leave[i * slots + l] * fresh);
    }
}

INLINE void offer(const Beliefs *given, const uint8_t *const *in, const double *elsewhere,
                  double habit, uint8_t *out, size_t stride) {
    const Beliefs b = *given; /* A copy, which the stores cannot alias. */
    EACH(i, b.inputs) arrive(&b, i, in[i], elsewhere + i * b.slots);
    EACH(o, b.outputs) {
        if (b.inputs > 1) believe(&b, o, habit);
        double sum[MAX_SLOTS];
        EACH(l, b.slots) sum[l] = 0;
        for (size_t at = o * b.inputs * b.slots; at < (o + 1) * b.inputs * b.slots; at += b.slots)
            EACH(l, b.slots) sum[l] += b.leave[at + l] * b.arriving[at + l];
        memcpy(out + o * stride, sum, b.slots * sizeof *sum);
    }
}

INLINE void demand(const Beliefs *given, const uint8_t *const *in, double *asked) {
    const Beliefs b = *given;
    size_t slots = b.slots;
    EACH(at, b.inputs * slots) asked[at] = 0;
    EACH(o, b.outputs) {
        size_t turns = o * b.inputs * slots;
        const double *leave = b.leave + turns, *arriving = b.arriving + turns;
        double *demands = b.demands + o * slots, *wanted = b.wanted + turns;
        const uint8_t *packed = in[o];
        if (packed)
            EACH(l, slots) demands[l] = bound(real_at(packed, l));
        else
            EACH(l, slots) demands[l] = 1 / LIMIT;
        if (b.inputs == 1) { /* No rival, and no choice that could oscillate. */
            EACH(l, slots) asked[l] += wanted[l] = bound(leave[l] * demands[l]);
            continue;
        }
        double before[MAX_SLOTS], after[MAX_SLOTS];
        EACH(l, slots) before[l] = after[l] = 0;
        for (size_t at = b.inputs * slots; at;) {
            at -= slots;
            EACH(l, slots)
                b.scratch[at + l] = after[l], after[l] += leave[at + l] * arriving[at + l];
        }
        for (size_t at = 0; at < b.inputs * slots; at += slots) EACH(l, slots) {
            double rivals = before[l] + b.scratch[at + l], old = wanted[at + l];
            double fresh = bound(leave[at + l] * demands[l] / (1 + demands[l] * rivals));
            double damped = sqrt(fresh * old);
            asked[at + l] += wanted[at + l] = old > 0 ? damped : fresh;
            before[l] += leave[at + l] * arriving[at + l];
        }
    }
}

void need(const Sink *sink, const uint8_t *const *in, const double *elsewhere, double *asked) {
    size_t inputs = sink->inputs, replicas = sink->replicas, spare = inputs - sink->rate;
    bool reciprocal = spare < sink->rate;
    size_t order = reciprocal ? spare : sink->rate;
    double *terms = sink->scratch, *ratios = terms + inputs * replicas;
    EACH(i, inputs) EACH(r, replicas) {
        double offer = bound(real_at(in[i], sink->first + r));
        offer = bound(offer / (1 + offer * elsewhere[i * sink->slots + sink->first + r]));
        terms[i * replicas + r] = reciprocal ? 1 / offer : offer;
    }
    EACH(i, inputs) {
        EACH(at, order * replicas) ratios[at] = 1 / LIMIT;
        EACH(other, inputs) {
            if (other == i) continue;
            const double *term = terms + other * replicas;
            for (double *row = ratios + (order - 1) * replicas; row > ratios; row -= replicas)
                EACH(r, replicas) row[r] = (row[r] + term[r]) / (1 + term[r] / (row - replicas)[r]);
            EACH(r, replicas) ratios[r] += term[r];
        }
        EACH(r, replicas) {
            double last = ratios[(order - 1) * replicas + r], demand = reciprocal ? last : 1 / last;
            asked[i * sink->slots + sink->first + r] = demand < NEED ? demand : NEED;
        }
    }
}

/* The same source, compiled once for any processor and once for AVX2. */

void offer_portable(const Beliefs *beliefs, const uint8_t *const *in, const double *elsewhere,
                    double habit, uint8_t *out, size_t stride) {
    offer(beliefs, in, elsewhere, habit, out, stride);
}

void demand_portable(const Beliefs *beliefs, const uint8_t *const *in, double *asked) {
    demand(beliefs, in, asked);
}

#ifdef __x86_64__
AVX2 void offer_avx2(const Beliefs *beliefs, const uint8_t *const *in, const double *elsewhere,
                     double habit, uint8_t *out, size_t stride) {
    offer(beliefs, in, elsewhere, habit, out, stride);
}

AVX2 void demand_avx2(const Beliefs *beliefs, const uint8_t *const *in, double *asked) {
    demand(beliefs, in, asked);
}
#endif
