/* Making a wave's candidates, and their coefficients. */
#include "search.h"

void pick(const double *states, size_t replicas, const int64_t *sizes, size_t blocks,
          const double *boosts, Genes genes) {
    for (size_t block = 0, column = 0; block < blocks; column += (size_t)sizes[block++]) {
        size_t inputs = (size_t)sizes[block], stride = 2 * replicas;
        for (size_t replica = 0; replica < replicas; replica++) {
            const double *belief = states + (column + block) * stride + BELIEF * replicas + replica;
            size_t likeliest = 0;
            for (size_t i = 1; i < inputs; i++)
                if (belief[i * stride] > belief[likeliest * stride]) likeliest = i;
            double copy = belief[likeliest * stride], code = belief[inputs * stride];
            for (size_t n = replica; n < genes.candidates; n += replicas) {
                uint8_t *active = genes.active + n * genes.turns + column;
                bool coded = code * boosts[n] > copy;
                for (size_t i = 0; i < inputs; i++) active[i] = coded | (i == likeliest);
            }
        }
    }
}

/* Returns false if the coordination vector names no candidate. */
bool breed(Genes parents, const uint8_t *coordination, const uint8_t *masks, uint8_t *children) {
    size_t size = parents.candidates * parents.turns;
    const uint8_t *swaps = masks, *spared = masks + size, *flipped = masks + 2 * size;
    for (size_t n = 0, at = 0; n < parents.candidates; n++) {
        uint16_t own, mate;
        memcpy(&own, coordination + 2 * n, sizeof own);
        memcpy(&mate, coordination + 2 * (parents.candidates + n), sizeof mate);
        if (own >= parents.candidates || mate >= parents.candidates) return false;
        const uint8_t *a = parents.active + own * parents.turns;
        const uint8_t *b = parents.active + mate * parents.turns;
        for (size_t turn = 0; turn < parents.turns; turn++, at++) {
            uint8_t crossed = a[turn] ^ ((a[turn] ^ b[turn]) & swaps[at]);
            children[at] = (crossed & spared[at]) ^ flipped[at];
        }
    }
    return true;
}

void weigh(Genes genes, const int64_t *sizes, const double *prices, size_t blocks, double most,
           const uint16_t *random, uint16_t *coefficients, uint8_t *costs) {
    for (size_t n = 0, at = 0; n < genes.candidates; n++) {
        double cost = 0;
        for (size_t block = 0; block < blocks; block++) {
            size_t end = at + (size_t)sizes[block], active = 0;
            for (size_t i = at; i < end; i++) active += coefficients[i] = genes.active[i];
            if (active > 1) {
                for (size_t i = at; i < end; i++) coefficients[i] *= random[i];
                cost += prices[block];
            }
            at = end;
        }
        set_real(costs, n, cost < most ? cost : most);
    }
}
