/* ncnode.search._kernel: checks every argument's size, then calls this processor's loops. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "search.h"

static struct {
    Mix *mix;
    Rank *rank;
    Offer *offer;
    Demand *demand;
} loops = {mix_portable, rank_portable, offer_portable, demand_portable};

static bool require(bool holds, const char *message) {
    if (!holds) PyErr_SetString(PyExc_ValueError, message);
    return holds;
}

#define FITS(condition) require(condition, "the arguments' sizes do not agree")

/* All that one call borrows or allocates, until `finish`. */
typedef struct {
    Py_buffer views[5];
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

static bool borrow_odds(Call *call, PyObject *object, Beliefs *b) {
    Array odds;
    if (!borrow(call, object, 8, 4, &odds) || !FITS(odds.shape[0] == 5 && odds.shape[2] > 1))
        return false;
    b->outputs = odds.shape[1], b->inputs = odds.shape[2] - 1, b->replicas = odds.shape[3];
    double **parts[] = {&b->bias, &b->warming, &b->context, &b->support, &b->belief};
    for (size_t i = 0; i < 5; i++) *parts[i] = (double *)odds.data + i * odds.count / 5;
    return true;
}

static bool borrow_turns(Call *call, PyObject *of_turns, PyObject *of_demands, Beliefs *b) {
    Array turns, demands;
    if (!borrow(call, of_turns, 8, 4, &turns) || !borrow(call, of_demands, 8, 0, &demands))
        return false;
    b->outputs = turns.shape[1], b->inputs = turns.shape[2], b->slots = turns.shape[3];
    if (!FITS(turns.shape[0] == 3 && b->slots <= MAX_SLOTS &&
              demands.count == b->outputs * b->slots))
        return false;
    double **parts[] = {&b->arriving, &b->wanted, &b->leave};
    for (size_t i = 0; i < 3; i++) *parts[i] = (double *)turns.data + i * turns.count / 3;
    b->demands = demands.data;
    return (b->scratch = allocate(call, b->inputs * b->slots * sizeof(double))) != NULL;
}

static PyObject *py_pick(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[3];
    Py_ssize_t start;
    Call call = {0};
    Beliefs b;
    Array boosts;
    Genes genes;
    if (!PyArg_ParseTuple(arguments, "OOnO", o, o + 1, &start, o + 2) ||
        !borrow_odds(&call, o[0], &b) || !borrow(&call, o[1], 8, 1, &boosts) ||
        !borrow_genes(&call, o[2], &genes) ||
        !FITS(boosts.count == genes.candidates && start >= 0 &&
              (size_t)start + b.outputs * b.inputs <= genes.turns))
        return finish(&call, NULL);
    pick(&b, boosts.data, (size_t)start, genes);
    return finish(&call, Py_NewRef(Py_None));
}

static PyObject *py_offer(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[5];
    double habit;
    Call call = {0};
    Messages in;
    Beliefs b;
    Array elsewhere;
    if (!PyArg_ParseTuple(arguments, "OOOOOd", o, o + 1, o + 2, o + 3, o + 4, &habit) ||
        !read_messages(&call, o[0], &in) || !borrow_odds(&call, o[4], &b))
        return finish(&call, NULL);
    size_t outputs = b.outputs, inputs = b.inputs;
    if (!borrow_turns(&call, o[1], o[2], &b) || !borrow(&call, o[3], 8, 0, &elsewhere) ||
        !FITS(b.outputs == outputs && b.inputs == inputs && b.slots % b.replicas == 0 &&
              in.count == inputs && !in.empty && in.length >= b.slots * sizeof(double) &&
              elsewhere.count == inputs * b.slots))
        return finish(&call, NULL);
    size_t head = in.length - b.slots * sizeof(double);
    uint8_t *out = allocate(&call, outputs * in.length);
    if (!out) return finish(&call, NULL);
    for (size_t i = 0; i < outputs; i++) memcpy(out + i * in.length, in.data[0], head);
    for (size_t i = 0; i < inputs; i++) in.data[i] += head;
    loops.offer(&b, in.data, elsewhere.data, habit, out + head, in.length);
    return finish(&call, cut(out, outputs, in.length));
}

static PyObject *py_demand(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[4];
    Call call = {0};
    Messages in;
    Beliefs b;
    Array asked;
    if (!PyArg_ParseTuple(arguments, "OOOO", o, o + 1, o + 2, o + 3) ||
        !read_messages(&call, o[0], &in) || !borrow_turns(&call, o[1], o[2], &b) ||
        !borrow(&call, o[3], 8, 0, &asked) ||
        !FITS(in.count == b.outputs && (!in.length || in.length == b.slots * sizeof(double)) &&
              asked.count == b.inputs * b.slots))
        return finish(&call, NULL);
    loops.demand(&b, in.data, asked.data);
    size_t length = b.slots * sizeof(double);
    return finish(&call, cut(asked.data, b.inputs, length));
}

static PyObject *py_need(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *o[3];
    int rate, first, replicas;
    Call call = {0};
    Messages in;
    Array elsewhere, asked;
    if (!PyArg_ParseTuple(arguments, "OOiiiO", o, o + 1, &rate, &first, &replicas, o + 2) ||
        !read_messages(&call, o[0], &in) || !borrow(&call, o[1], 8, 0, &elsewhere) ||
        !borrow(&call, o[2], 8, 2, &asked) || !FITS(rate > 0 && first >= 0 && replicas > 0))
        return finish(&call, NULL);
    Sink sink = {in.count, (size_t)rate, asked.shape[1], (size_t)first, (size_t)replicas, NULL};
    size_t length = sink.slots * sizeof(double);
    if (!FITS(asked.shape[0] == in.count && elsewhere.count == asked.count && !in.empty &&
              in.length >= length && sink.rate < in.count &&
              sink.first + sink.replicas <= sink.slots) ||
        !(sink.scratch = allocate(&call, 2 * in.count * sink.replicas * sizeof(double))))
        return finish(&call, NULL);
    for (size_t i = 0; i < in.count; i++) in.data[i] += in.length - length;
    need(&sink, in.data, elsewhere.data, asked.data);
    return finish(&call, cut(asked.data, in.count, length));
}

static PyObject *py_use_avx2(PyObject *Py_UNUSED(module), PyObject *wanted) {
    loops = (__typeof__(loops)){mix_portable, rank_portable, offer_portable, demand_portable};
#ifdef __x86_64__
    if (wanted == Py_True && __builtin_cpu_supports("avx2"))
        loops = (__typeof__(loops)){mix_avx2, rank_avx2, offer_avx2, demand_avx2};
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
    {"offer", py_offer, METH_VARARGS, NULL},
    {"demand", py_demand, METH_VARARGS, NULL},
    {"need", py_need, METH_VARARGS, NULL},
    {"use_avx2", py_use_avx2, METH_O, "Whether to use AVX2, if this processor has it."},
    {0},
};

static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = METHODS,
                             .m_doc = "As ncnode.search.numpy_kernel."};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModule_Create(&MODULE); }
