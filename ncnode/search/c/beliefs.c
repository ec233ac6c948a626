/* A node's part in belief propagation. Every inner loop runs along the replicas. */
#include "search.h"

#define LIMIT 1e140
#define EACH(index, count) for (size_t index = 0; index < (count); index++)
/* No two arrays of a loop along the replicas overlap, which the compiler cannot see. */
#ifdef __clang__
#define REPLICAS(r) _Pragma("clang loop vectorize(assume_safety)") EACH(r, n)
#else
#define REPLICAS(r) _Pragma("GCC ivdep") EACH(r, n)
#endif

enum { DROPPED_BITS = 46, LEAST_ODDS = (1023 - 512) << 6, LEAVE_PACE = 176, WANTED_PACE = 208 };

typedef union {
    double real;
    uint64_t bits;
} Double;

INLINE double bound(double odds) {
    odds = odds > 1 / LIMIT ? odds : 1 / LIMIT;
    return odds < LIMIT ? odds : LIMIT;
}

INLINE double blend(double start, double end, uint64_t weight) {
    uint64_t from = (Double){start}.bits >> 8, to = (Double){end}.bits >> 8;
    return (Double){.bits = from * (256 - weight) + to * weight}.real;
}

INLINE void narrow(const double *odds, size_t n, uint8_t *out) {
    REPLICAS(r) {
        uint64_t bits = (Double){bound(odds[r])}.bits + (1ULL << (DROPPED_BITS - 1));
        uint16_t packed = (uint16_t)((bits >> DROPPED_BITS) - LEAST_ODDS);
        memcpy(out + 2 * r, &packed, sizeof packed);
    }
}

INLINE void widen(const uint8_t *in, size_t n, double *odds) {
    REPLICAS(r) {
        uint16_t packed;
        memcpy(&packed, in + 2 * r, sizeof packed);
        odds[r] = bound((Double){.bits = ((uint64_t)packed + LEAST_ODDS) << DROPPED_BITS}.real);
    }
}

/* One part of the state of the turn from a feeder, for one sink. */
INLINE double *part(Turns t, size_t feeder, size_t sink, size_t which) {
    return t.state + ((feeder * t.sinks + sink) * TURN_PARTS + which) * t.replicas;
}

INLINE void rival(Turns t, size_t row_count, double *sums) {
    size_t n = t.replicas;
    EACH(at, row_count * n) sums[at] = 0;
    EACH(i, t.feeders) {
        double *sum = sums + t.rows[i] * n, *rivals = part(t, i, 0, RIVALS);
        const double *wanted = part(t, i, 0, WANTED);
        REPLICAS(r) rivals[r] = sum[r], sum[r] += wanted[r];
    }
    EACH(at, row_count * n) sums[at] = 0;
    for (size_t i = t.feeders; i--;) {
        double *sum = sums + t.rows[i] * n, *rivals = part(t, i, 0, RIVALS);
        const double *wanted = part(t, i, 0, WANTED);
        REPLICAS(r) rivals[r] += sum[r], sum[r] += wanted[r];
    }
}

/* A block's belief, and from it each sink's leave to use each of its turns.
 * `scratch` holds one vector, then how harmless to each sink a copy of each feeder is, and then how
 * harmless it is to leave the link idle. */
INLINE void believe(Turns t, const double *demands, double *states, double *idle, double habit,
                    double *scratch) {
    size_t n = t.replicas;
    double *sum = scratch, *harmless = scratch + n, *unused = harmless + t.feeders * t.sinks * n;
    double *coded = states + (2 * t.feeders + BELIEF) * n, *rest = idle ? idle + BELIEF * n : NULL;
    if (idle) REPLICAS(r) rest[r] = idle[BIAS * n + r];
    EACH(i, t.feeders + 1) REPLICAS(r)
        states[(2 * i + BELIEF) * n + r] = states[(2 * i + BIAS) * n + r];
    EACH(s, t.sinks) {
        const double *demand = demands + s * n;
        REPLICAS(r) sum[r] = 0;
        EACH(i, t.feeders) REPLICAS(r) sum[r] += part(t, i, s, ARRIVING)[r] * demand[r];
        REPLICAS(r) sum[r] = 1 / (1 + sum[r]);
        if (idle) REPLICAS(r) rest[r] *= unused[s * n + r] = sum[r];
        EACH(i, t.feeders) {
            double *own = harmless + (s * t.feeders + i) * n;
            double *belief = states + (2 * i + BELIEF) * n;
            REPLICAS(r) belief[r] *= own[r] = (1 + part(t, i, s, ARRIVING)[r] * demand[r]) * sum[r];
        }
    }

    REPLICAS(r) sum[r] = 0;
    EACH(i, t.feeders + 1) REPLICAS(r) sum[r] += states[(2 * i + BELIEF) * n + r];
    if (idle) REPLICAS(r) sum[r] += rest[r];
    REPLICAS(r) sum[r] = 1 / sum[r];
    if (idle) REPLICAS(r) rest[r] *= sum[r], idle[BIAS * n + r] *= 1 + habit * rest[r];
    EACH(i, t.feeders + 1) REPLICAS(r) states[(2 * i + BELIEF) * n + r] *= sum[r];
    EACH(i, t.feeders) REPLICAS(r)
        states[(2 * i + BIAS) * n + r] *= 1 + habit * states[(2 * i + BELIEF) * n + r];

    EACH(s, t.sinks) {
        double *copy = harmless + s * t.feeders * n;
        REPLICAS(r) sum[r] = 0;
        EACH(i, t.feeders) REPLICAS(r)
            sum[r] += copy[i * n + r] = states[(2 * i + BELIEF) * n + r] / copy[i * n + r];
        REPLICAS(r) sum[r] += coded[r];
        if (idle) REPLICAS(r) sum[r] += rest[r] / unused[s * n + r];
        REPLICAS(r) sum[r] = 1 / sum[r];
        EACH(i, t.feeders) {
            double *leave = part(t, i, s, LEAVE);
            REPLICAS(r) {
                double fresh = bound((copy[i * n + r] + coded[r]) * sum[r]);
                leave[r] = blend(leave[r], fresh, LEAVE_PACE);
            }
        }
    }
}

INLINE void offer(Turns t, const double *demands, const double *offers, double *states,
                  double *idle, double habit, double *scratch, uint8_t *out) {
    size_t n = t.replicas;
    EACH(i, t.feeders) EACH(s, t.sinks) {
        const double *offered = offers + t.rows[i * t.sinks + s] * n;
        const double *rivals = part(t, i, s, RIVALS);
        REPLICAS(r) part(t, i, s, ARRIVING)[r] = bound(offered[r] / (1 + offered[r] * rivals[r]));
    }
    if (states) believe(t, demands, states, idle, habit, scratch);
    EACH(s, t.sinks) {
        REPLICAS(r) scratch[r] = 0;
        EACH(i, t.feeders) REPLICAS(r)
            scratch[r] += part(t, i, s, LEAVE)[r] * part(t, i, s, ARRIVING)[r];
        narrow(scratch, n, out + 2 * s * n);
    }
}

/* `scratch` holds what the earlier feeders bring, and for each feeder what the later ones do. */
INLINE void want(Turns t, const double *demands, const uint64_t *temper, double *scratch) {
    size_t n = t.replicas;
    double *before = scratch, *after = scratch + n;
    EACH(s, t.sinks) {
        const double *demand = demands + s * n;
        if (t.feeders == 1) { /* There is no rival, and no choice that could swing. */
            REPLICAS(r) part(t, 0, s, WANTED)[r] = bound(part(t, 0, s, LEAVE)[r] * demand[r]);
            continue;
        }
        REPLICAS(r) before[r] = after[(t.feeders - 1) * n + r] = 0;
        for (size_t i = t.feeders - 1; i; i--) {
            const double *leave = part(t, i, s, LEAVE), *arriving = part(t, i, s, ARRIVING);
            REPLICAS(r) after[(i - 1) * n + r] = after[i * n + r] + leave[r] * arriving[r];
        }
        EACH(i, t.feeders) {
            const double *leave = part(t, i, s, LEAVE), *arriving = part(t, i, s, ARRIVING);
            double *wanted = part(t, i, s, WANTED);
            REPLICAS(r) {
                double others = before[r] + after[i * n + r];
                double fresh = bound(leave[r] * demand[r] / (1 + demand[r] * others));
                fresh = bound(fresh / blend(1, bound(fresh * arriving[r]), temper[r]));
                double damped = blend(wanted[r], fresh, WANTED_PACE);
                wanted[r] = wanted[r] > 0 ? damped : fresh;
                before[r] += leave[r] * arriving[r];
            }
        }
    }
}

INLINE void demand(Turns t, size_t start, size_t count, double *sums, uint8_t *out) {
    size_t n = t.replicas;
    EACH(at, count * n) sums[at] = 0;
    EACH(i, t.feeders) {
        size_t row = t.rows[i] - start;
        if (row < count) REPLICAS(r) sums[row * n + r] += part(t, i, 0, WANTED)[r];
    }
    narrow(sums, count * n, out);
}

/* The same source, compiled once for any processor and once for AVX2. */
#define COMPILE(name, target)                                                                      \
    target static void name##_widen(const uint8_t *in, size_t count, double *odds) {               \
        widen(in, count, odds);                                                                    \
    }                                                                                              \
    target static void name##_rival(Turns turns, size_t row_count, double *sums) {                 \
        rival(turns, row_count, sums);                                                             \
    }                                                                                              \
    target static void name##_offer(Turns turns, const double *demands, const double *offers,      \
                                    double *states, double *idle, double habit, double *scratch,   \
                                    uint8_t *out) {                                                \
        offer(turns, demands, offers, states, idle, habit, scratch, out);                          \
    }                                                                                              \
    target static void name##_want(Turns turns, const double *demands, const uint64_t *temper,     \
                                   double *scratch) {                                              \
        want(turns, demands, temper, scratch);                                                     \
    }                                                                                              \
    target static void name##_demand(Turns turns, size_t start, size_t count, double *sums,        \
                                     uint8_t *out) {                                               \
        demand(turns, start, count, sums, out);                                                    \
    }                                                                                              \
    const Beliefs name = {name##_widen, name##_rival, name##_offer, name##_want, name##_demand};

COMPILE(beliefs_portable, )
#ifdef __x86_64__
COMPILE(beliefs_avx2, AVX2)
#endif
