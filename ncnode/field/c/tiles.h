/* The product's loops, included once for each instruction set.
 *
 * A tile is up to four output rows by VECTORS vectors. Its sums stay in registers, so each input
 * is loaded once for four rows, and each output is stored once.
 */

TARGET INLINE void NAMED(tile)(const Product *product, size_t first_row, int rows, size_t offset) {
    const uint8_t *factors = product->matrix + first_row * product->columns;
    Vector sums[4][VECTORS] = {{{0}}};
    for (size_t i = 0; i < product->columns; i++)
#pragma GCC unroll 4
        for (int v = 0; v < VECTORS; v++) {
            Vector bytes;
            memcpy(&bytes, product->inputs[i] + offset + v * sizeof bytes, sizeof bytes);
#pragma GCC unroll 4
            for (int row = 0; row < rows; row++)
                sums[row][v] ^= NAMED(times)(factors[row * product->columns + i], bytes);
        }
#pragma GCC unroll 4
    for (int row = 0; row < rows; row++) {
        uint8_t *output = product->outputs[first_row + row] + offset;
#pragma GCC unroll 4
        for (int v = 0; v < VECTORS; v++) {
            Vector sum = sums[row][v];
            memcpy(output + v * sizeof sum, &sum, sizeof sum);
        }
    }
}

TARGET void NAMED(product)(const Product *given) {
    const Product product = *given; /* A copy, which the stores cannot alias. */
    const size_t step = VECTORS * sizeof(Vector);
    if (product.length < step) {
        product_portable(given);
        return;
    }
    for (size_t start = 0; start < product.length; start += step) {
        /* The last tile overlaps the one before it, rather than leave a remainder. */
        size_t offset = start + step > product.length ? product.length - step : start;
        for (size_t row = 0; row < product.rows; row += 4) switch (product.rows - row) {
            case 1: NAMED(tile)(&product, row, 1, offset); break;
            case 2: NAMED(tile)(&product, row, 2, offset); break;
            case 3: NAMED(tile)(&product, row, 3, offset); break;
            default: NAMED(tile)(&product, row, 4, offset);
        }
    }
}

#undef TARGET
#undef NAMED
#undef Vector
#undef VECTORS
