/* The product's loops, included once for each instruction set.
 *
 * A tile is up to four output rows by a few vectors. Its sums stay in registers, so each input is
 * loaded once for all its rows, and each output is stored once.
 */

TARGET INLINE void NAMED(tile)(const Product *product, size_t columns, int rows, size_t offset) {
    const int vectors = VECTORS(rows);
    Vector sums[4][4] = {{{0}}};
    for (size_t i = 0; i < columns; i++) {
        Vector bytes[4];
        UNROLLED for (int v = 0; v < vectors; v++)
            bytes[v] = *(const Vector *)(product->inputs[i] + offset + v * sizeof(Vector));
        UNROLLED for (int row = 0; row < rows; row++) {
            uint8_t factor = product->matrix[row * columns + i];
            UNROLLED for (int v = 0; v < vectors; v++) sums[row][v] ^= NAMED(times)(factor, bytes[v]);
        }
    }
    UNROLLED for (int row = 0; row < rows; row++) {
        Vector *output = (Vector *)(product->outputs[row] + offset);
        UNROLLED for (int v = 0; v < vectors; v++) output[v] = sums[row][v];
    }
}

/* The first and the last tile overlap their neighbours, so that the others' stores are aligned in
 * the first row, and there is no remainder. */
TARGET INLINE void NAMED(band)(const Product *product, size_t columns, int rows) {
    const size_t step = VECTORS(rows) * sizeof(Vector), last = product->length - step;
    size_t offset = 0, next = step - (uintptr_t)product->outputs[0] % sizeof(Vector);
    for (;; offset = next < last ? next : last, next += step) {
        NAMED(tile)(product, columns, rows, offset);
        if (offset == last) return;
    }
}

/* Most coding links have two inputs. With copies that no store can alias, their factors and
 * addresses stay in registers too. */
TARGET INLINE void NAMED(band_of_pair)(const Product *given, int rows) {
    const uint8_t *inputs[] = {given->inputs[0], given->inputs[1]};
    uint8_t matrix[4], *outputs[] = {given->outputs[0], given->outputs[rows - 1]};
    UNROLLED for (int i = 0; i < 2 * rows; i++) matrix[i] = given->matrix[i];
    NAMED(band)(&(Product){matrix, inputs, outputs, (size_t)rows, 2, given->length}, 2, rows);
}

TARGET INLINE void NAMED(bands)(Product rest) {
    while (rest.rows) {
        /* Five rows go faster as three and two than as four and one. */
        size_t rows = rest.rows == 5 ? 3 : rest.rows < 4 ? rest.rows : 4;
        switch (rows) {
        case 1: NAMED(band)(&rest, rest.columns, 1); break;
        case 2: NAMED(band)(&rest, rest.columns, 2); break;
        case 3: NAMED(band)(&rest, rest.columns, 3); break;
        default: NAMED(band)(&rest, rest.columns, 4);
        }
        rest.rows -= rows, rest.outputs += rows, rest.matrix += rows * rest.columns;
    }
}

TARGET void NAMED(product)(const Product *given) {
    if (given->length < 4 * sizeof(Vector))
        product_portable(given);
    else if (given->columns == 2 && given->rows == 1)
        NAMED(band_of_pair)(given, 1);
    else if (given->columns == 2 && given->rows == 2)
        NAMED(band_of_pair)(given, 2);
    else
        NAMED(bands)(*given);
}

#undef TARGET
#undef NAMED
#undef Vector
#undef VECTORS
