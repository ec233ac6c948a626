/* ncnode.search._kernel: checks every argument's size, then calls this processor's loops. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "search.h"

static struct {
    Mix *mix;
    Rank *rank;
    const Beliefs *beliefs;
} loops = {mix_portable, rank_portable, &beliefs_portable};

static bool require(bool holds, const char *message) {
    if (!holds) PyErr_SetString(PyExc_ValueError, message);
    return holds;
}

#define FITS(condition) require(condition, "the arguments' sizes do not agree")

/* All that one call borrows or allocates, until `finish`. */
typedef struct {
    Py_buffer views[6];
    void *memory[4];
    int view_count, memory_count;
} Call;

static PyObject *finish(Call *call, PyObject *result) {
    while (call->view_count) PyBuffer_Release(&call->views[--call->view_count]);
    while (call->memory_count) PyMem_Free(call->memory[--call->memory_count]);
    return result;
}

static void *allocate(Call *call, size_t bytes) {
    void *memory = call->memory[call->memory_count++] = PyMem_Malloc(bytes);
    if (!memory) PyErr_NoMemory();
    return memory;
}

/* A writable, aligned, contiguous array that is not empty. `axes` may be 0 for any shape. */
typedef struct {
    void *data;
    size_t count, shape[4];
} Array;

static bool borrow(Call *call, PyObject *object, size_t item_bytes, int axes, Array *array) {
    Py_buffer *view = &call->views[call->view_count];
    if (PyObject_GetBuffer(object, view, PyBUF_CONTIG) < 0) return false;
    call->view_count++;
    if (!FITS((size_t)view->itemsize == item_bytes && (!axes || view->ndim == axes) &&
              view->len > 0 && (uintptr_t)view->buf % item_bytes == 0))
        return false;
    *array = (Array){view->buf, (size_t)view->len / item_bytes, {0}};
    for (int axis = 0; axis < axes; axis++) array->shape[axis] = (size_t)view->shape[axis];
    return true;
}

/* A list of bytes objects, each of `length` or empty. The empty ones' data is NULL. */
typedef struct {
    const uint8_t **data;
    size_t count, length, empty;
} Messages;

static bool read_messages(Call *call, PyObject *list, Messages *messages) {
    Py_ssize_t count = PyList_Size(list);
    if (count < 0) return false;
    *messages = (Messages){allocate(call, (size_t)count * sizeof(void *)), (size_t)count, 0, 0};
    if (!messages->data) return false;
    for (Py_ssize_t i = 0; i < count; i++) {
        char *data;
        Py_ssize_t length;
        if (PyBytes_AsStringAndSize(PyList_GetItem(list, i), &data, &length) < 0 ||
            !FITS(!length || !messages->length || (size_t)length == messages->length))
            return false;
        messages->data[i] = length ? (const uint8_t *)data : NULL;
        messages->length |= (size_t)length;
        messages->empty += !length;
    }
    return true;
}

static PyObject *blank(size_t length, uint8_t **data) {
    PyObject *bytes = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)length);
    if (bytes) *data = (uint8_t *)PyBytes_AsString(bytes);
    return bytes;
}

/* `count` bytes objects of `length`, copied one after another from `source`. */
static PyObject *cut(const void *source, size_t count, size_t length) {
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t i = 0; list && i < count; i++) {
        const char *start = (const char *)source + i * length;
        PyObject *piece = PyBytes_FromStringAndSize(start, (Py_ssize_t)length);
        if (piece)
            PyList_SetItem(list, (Py_ssize_t)i, piece);
        else
            Py_CLEAR(list);
    }
    return list;
}

static bool read_pilots(Call *call, int polynomial, int rate, PyObject *list, Pilots *pilots) {
    Messages in;
    if (!require(polynomial >= 2 && polynomial < 1 << 17, "a field has 1 to 16 bits") ||
        !read_messages(call, list, &in) ||
        !FITS(rate > 0 && in.length && !in.empty && in.length % (2 * (size_t)rate) == 0))
        return false;
    size_t width = (size_t)rate;
    *pilots = (Pilots){(uint32_t)polynomial, in.data, in.count, in.length / 2 / width, width};
    return true;
}

static PyObject *py_mix(PyObject *Py_UNUSED(module), PyObject *arguments) {
    int polynomial, rate;
    PyObject *list, *coefficients;
    Call call = {0};
    Pilots pilots;
    Array weights;
    if (!PyArg_ParseTuple(arguments, "iiOO", &polynomial, &rate, &list, &coefficients) ||
        !read_pilots(&call, polynomial, rate, list, &pilots) ||
        !borrow(&call, coefficients, 2, 0, &weights) ||
        !FITS(weights.count % (pilots.candidates * pilots.count) == 0))
        return finish(&call, NULL);
    size_t outputs = weights.count / (pilots.candidates * pilots.count);
    size_t length = 2 * pilots.candidates * pilots.width;
    uint8_t *out = allocate(&call, outputs * length);
    if (!out || !loops.mix(&pilots, weights.data, outputs, out))
        return finish(&call, PyErr_NoMemory());
    return finish(&call, cut(out, outputs, length));
}

static PyObject *py_judge(PyObject *Py_UNUSED(module), PyObject *arguments) {
    int polynomial, rate;
    double penalty;
    PyObject *list;
    Call call = {0};
    Pilots pilots;
    if (!PyArg_ParseTuple(arguments, "iiOd", &polynomial, &rate, &list, &penalty) ||
        !read_pilots(&call, polynomial, rate, list, &pilots))
        return finish(&call, NULL);
    int64_t *ranks = allocate(&call, pilots.candidates * sizeof *ranks);
    if (!ranks || !loops.rank(&pilots, (uint8_t *)ranks)) return finish(&call, PyErr_NoMemory());
    uint8_t *costs;
    PyObject *result = blank(pilots.candidates * sizeof(double), &costs);
    for (size_t n = 0; result && n < pilots.candidates; n++)
        set_real(costs, n, ranks[n] < rate ? penalty : 0);
    return finish(&call, result);
}

static PyObject *py_add(PyObject *Py_UNUSED(module), PyObject *list) {
    Call call = {0};
    Messages in;
    if (!read_messages(&call, list, &in) || !FITS(in.length % sizeof(double) == 0))
        return finish(&call, NULL);
    size_t first = 0, reals = in.length / sizeof(double);
    while (first < in.count && !in.data[first]) first++;
    if (in.count - in.empty == 1)
        return finish(&call, Py_NewRef(PyList_GetItem(list, (Py_ssize_t)first)));
    uint8_t *sum;
    PyObject *result = blank(in.length, &sum);
    if (result && reals) memcpy(sum, in.data[first], in.length);
    for (size_t i = first + 1; result && i < in.count; i++) {
        const uint8_t *term = in.data[i];
        for (size_t n = 0; term && n < reals; n++)
            set_real(sum, n, real_at(sum, n) + real_at(term, n));
    }
    return finish(&call, result);
}

static bool borrow_genes(Call *call, PyObject *object, Genes *genes) {
    Array array;
    if (!borrow(call, object, 1, 2, &array)) return false;
    *genes = (Genes){array.data, array.shape[0], array.shape[1]};
    return true;
}

static bool divides(const int64_t *sizes, size_t blocks, size_t turns) {
    for (size_t block = 0; block < blocks; turns -= (size_t)sizes[block++])
        if ((size_t)sizes[block] > turns) return false;
    return !turns;
}

static PyObject *py_weigh(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[5];
    double most;
    Call call = {0};
    Genes genes;
    Array sizes, prices, random, out;
    if (!PyArg_ParseTuple(arguments, "OOOdOO", o, o + 1, o + 2, &most, o + 3, o + 4) ||
        !borrow_genes(&call, o[0], &genes) || !borrow(&call, o[1], 8, 1, &sizes) ||
        !borrow(&call, o[2], 8, 1, &prices) || !borrow(&call, o[3], 2, 0, &random) ||
        !borrow(&call, o[4], 2, 0, &out) ||
        !FITS(divides(sizes.data, sizes.count, genes.turns) && prices.count == sizes.count &&
              out.count == genes.candidates * genes.turns && random.count == out.count))
        return finish(&call, NULL);
    uint8_t *costs;
    PyObject *result = blank(genes.candidates * sizeof(double), &costs);
    if (result)
        weigh(genes, sizes.data, prices.data, sizes.count, most, random.data, out.data, costs);
    return finish(&call, result);
}

static PyObject *py_breed(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[4];
    Call call = {0};
    Genes parents;
    Array masks, out;
    if (!PyArg_ParseTuple(arguments, "OSOO", o, o + 1, o + 2, o + 3) ||
        !borrow_genes(&call, o[0], &parents) || !borrow(&call, o[2], 1, 0, &masks) ||
        !borrow(&call, o[3], 1, 0, &out) ||
        !FITS((size_t)PyBytes_Size(o[1]) == 4 * parents.candidates &&
              out.count == parents.candidates * parents.turns && masks.count == 3 * out.count) ||
        !require(breed(parents, (uint8_t *)PyBytes_AsString(o[1]), masks.data, out.data),
                 "the coordination vector selects an unknown candidate"))
        return finish(&call, NULL);
    return finish(&call, Py_NewRef(Py_None));
}

static PyObject *py_pick(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[4];
    Call call = {0};
    Array states, sizes, boosts;
    Genes genes;
    if (!PyArg_ParseTuple(arguments, "OOOO", o, o + 1, o + 2, o + 3) ||
        !borrow(&call, o[0], 8, 3, &states) || !borrow(&call, o[1], 8, 1, &sizes) ||
        !borrow(&call, o[2], 8, 1, &boosts) || !borrow_genes(&call, o[3], &genes) ||
        !FITS(divides(sizes.data, sizes.count, genes.turns) && boosts.count == genes.candidates &&
              states.shape[0] == genes.turns + sizes.count && states.shape[1] == 2))
        return finish(&call, NULL);
    pick(states.data, states.shape[2], sizes.data, sizes.count, boosts.data, genes);
    return finish(&call, Py_NewRef(Py_None));
}

static PyObject *py_widen(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *message, *o;
    Call call = {0};
    Array odds;
    if (!PyArg_ParseTuple(arguments, "SO", &message, &o) || !borrow(&call, o, 8, 0, &odds) ||
        !FITS((size_t)PyBytes_Size(message) >= 2 * odds.count))
        return finish(&call, NULL);
    const uint8_t *end = (const uint8_t *)PyBytes_AsString(message) + PyBytes_Size(message);
    loops.beliefs->widen(end - 2 * odds.count, odds.count, odds.data);
    return finish(&call, Py_NewRef(Py_None));
}

/* One link's turns have four axes, and a whole node's three. */
static bool borrow_turns(Call *call, PyObject *object, int axes, Turns *turns) {
    Array a;
    if (!borrow(call, object, 8, axes, &a) || !FITS(a.shape[axes - 2] == TURN_PARTS)) return false;
    *turns = (Turns){a.shape[0], axes == 4 ? a.shape[1] : 1, a.shape[axes - 1], a.data, NULL};
    return true;
}

static bool borrow_rows(Call *call, PyObject *object, size_t limit, Turns *turns) {
    Array rows;
    if (!borrow(call, object, 8, 0, &rows) || !FITS(rows.count == turns->feeders * turns->sinks))
        return false;
    turns->rows = rows.data;
    for (size_t i = 0; i < rows.count; i++)
        if (!FITS(turns->rows[i] < limit)) return false;
    return true;
}

static double *vectors(Call *call, size_t count, const Turns *turns) {
    return allocate(call, count * turns->replicas * sizeof(double));
}

static PyObject *py_rival(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[2];
    int count;
    Call call = {0};
    Turns t;
    double *sums;
    if (!PyArg_ParseTuple(arguments, "OOi", o, o + 1, &count) ||
        !borrow_turns(&call, o[0], 3, &t) || !FITS(count > 0 && (size_t)count <= t.feeders) ||
        !borrow_rows(&call, o[1], (size_t)count, &t) || !(sums = vectors(&call, (size_t)count, &t)))
        return finish(&call, NULL);
    loops.beliefs->rival(t, (size_t)count, sums);
    return finish(&call, Py_NewRef(Py_None));
}

static PyObject *py_offer(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[6];
    double habit, *scratch;
    Call call = {0};
    Turns t;
    Array demands, offers, states = {0}, idle = {0};
    if (!PyArg_ParseTuple(arguments, "OOOOOOd", o, o + 1, o + 2, o + 3, o + 4, o + 5, &habit) ||
        !borrow_turns(&call, o[0], 4, &t) || !borrow(&call, o[2], 8, 0, &demands) ||
        !borrow(&call, o[3], 8, 2, &offers) || !borrow_rows(&call, o[1], offers.shape[0], &t) ||
        (o[4] != Py_None && !borrow(&call, o[4], 8, 0, &states)) ||
        (o[5] != Py_None && !borrow(&call, o[5], 8, 0, &idle)) ||
        !FITS(demands.count == t.sinks * t.replicas && offers.shape[1] == t.replicas &&
              (!states.data || states.count == 2 * (t.feeders + 1) * t.replicas) &&
              (!idle.data || idle.count == 2 * t.replicas)) ||
        !(scratch = vectors(&call, 1 + (t.feeders + 1) * t.sinks, &t)))
        return finish(&call, NULL);
    uint8_t *out;
    PyObject *result = blank(2 * demands.count, &out);
    if (result)
        loops.beliefs->offer(t, demands.data, offers.data, states.data, idle.data, habit, scratch,
                             out);
    return finish(&call, result);
}

static PyObject *py_want(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[3];
    double *scratch;
    Call call = {0};
    Turns t;
    Array demands, temper;
    if (!PyArg_ParseTuple(arguments, "OOO", o, o + 1, o + 2) || !borrow_turns(&call, o[0], 4, &t) ||
        !borrow(&call, o[1], 8, 0, &demands) || !borrow(&call, o[2], 8, 0, &temper) ||
        !FITS(demands.count == t.sinks * t.replicas && temper.count == t.replicas) ||
        !(scratch = vectors(&call, 1 + t.feeders, &t)))
        return finish(&call, NULL);
    loops.beliefs->want(t, demands.data, temper.data, scratch);
    return finish(&call, Py_NewRef(Py_None));
}

static PyObject *py_demand(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[2];
    int start, stop;
    double *sums;
    Call call = {0};
    Turns t;
    if (!PyArg_ParseTuple(arguments, "OOii", o, o + 1, &start, &stop) ||
        !borrow_turns(&call, o[0], 3, &t) || !borrow_rows(&call, o[1], t.feeders, &t) ||
        !FITS(0 <= start && start < stop && (size_t)stop <= t.feeders) ||
        !(sums = vectors(&call, (size_t)(stop - start), &t)))
        return finish(&call, NULL);
    size_t count = (size_t)(stop - start);
    uint8_t *out;
    PyObject *result = blank(2 * count * t.replicas, &out);
    if (result) loops.beliefs->demand(t, (size_t)start, count, sums, out);
    return finish(&call, result);
}

static PyObject *py_use_avx2(PyObject *Py_UNUSED(module), PyObject *wanted) {
    loops = (__typeof__(loops)){mix_portable, rank_portable, &beliefs_portable};
#ifdef __x86_64__
    if (wanted == Py_True && __builtin_cpu_supports("avx2"))
        loops = (__typeof__(loops)){mix_avx2, rank_avx2, &beliefs_avx2};
#else
    (void)wanted;
#endif
    return Py_NewRef(Py_None);
}

static PyMethodDef METHODS[] = {
    {"mix", py_mix, METH_VARARGS, NULL},
    {"judge", py_judge, METH_VARARGS, NULL},
    {"add", py_add, METH_O, NULL},
    {"weigh", py_weigh, METH_VARARGS, NULL},
    {"breed", py_breed, METH_VARARGS, NULL},
    {"pick", py_pick, METH_VARARGS, NULL},
    {"widen", py_widen, METH_VARARGS, NULL},
    {"rival", py_rival, METH_VARARGS, NULL},
    {"want", py_want, METH_VARARGS, NULL},
    {"offer", py_offer, METH_VARARGS, NULL},
    {"demand", py_demand, METH_VARARGS, NULL},
    {"use_avx2", py_use_avx2, METH_O, "Whether to use AVX2, if this processor has it."},
    {0},
};

static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = METHODS,
                             .m_doc = "As ncnode.search.waves.numpy_kernel."};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModule_Create(&MODULE); }
