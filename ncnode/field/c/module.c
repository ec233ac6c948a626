/* ncnode.field._kernel: checks every buffer's shape, then calls this processor's kernel. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "kernel.h"

typedef struct {
    const char *name;
    Multiply *product;
    Mix *mix;
    Rank *rank;
} Kernel;

/* Each needs all that the one before it needs. */
static const Kernel KERNELS[] = {
    {"portable", product_portable, mix_portable, rank_portable},
#ifdef __x86_64__
    {"avx2", product_avx2, mix_avx2, rank_avx2},
    {"avx512", product_avx512, mix_avx2, rank_avx2},
    {"gfni", product_gfni, mix_avx2, rank_avx2},
#endif
};

static const Kernel *kernel = KERNELS;

static const Kernel *fastest_kernel(void) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2"))
        return !__builtin_cpu_supports("avx512bw") ? &KERNELS[1]
               : !__builtin_cpu_supports("gfni")   ? &KERNELS[2]
                                                   : &KERNELS[3];
#endif
    return KERNELS;
}

static bool require(bool holds, const char *message) {
    if (!holds) PyErr_SetString(PyExc_ValueError, message);
    return holds;
}

/* The contiguous buffers of a sequence's items, held until `release`. */
typedef struct {
    size_t count;
    Py_buffer *views;
    const uint8_t **data;
} Inputs;

static bool acquire(Inputs *inputs, PyObject *sequence) {
    Py_ssize_t count = PySequence_Size(sequence);
    if (count < 0 || !require(count > 0, "there are no inputs")) return false;
    inputs->views = PyMem_Calloc((size_t)count, sizeof *inputs->views + sizeof *inputs->data);
    if (!inputs->views) return PyErr_NoMemory() != NULL;
    inputs->data = (const uint8_t **)(inputs->views + count);
    for (Py_ssize_t i = 0; i < count; i++) {
        PyObject *item = PySequence_GetItem(sequence, i);
        bool held = item && PyObject_GetBuffer(item, &inputs->views[i], PyBUF_ND) == 0;
        Py_XDECREF(item);
        if (!held) return false;
        inputs->data[inputs->count++] = inputs->views[i].buf;
        if (!require(inputs->views[i].len == inputs->views[0].len, "the inputs differ in length"))
            return false;
    }
    return true;
}

static void release(Inputs *inputs) {
    for (size_t i = 0; i < inputs->count; i++) PyBuffer_Release(&inputs->views[i]);
    PyMem_Free(inputs->views);
}

static bool has_shape(const Py_buffer *view, Py_ssize_t itemsize, int ndim, const size_t *shape) {
    bool fits = view->itemsize == itemsize && view->ndim == ndim;
    for (int axis = 0; fits && axis < ndim; axis++) fits = (size_t)view->shape[axis] == shape[axis];
    return require(fits, "the arrays' shapes do not agree");
}

static bool acquire_pilots(Pilots *pilots, Inputs *inputs, int polynomial, PyObject *sequence) {
    if (!require(polynomial >= 2 && polynomial < 1 << 17, "a field has 1 to 16 bits") ||
        !acquire(inputs, sequence) || !require(inputs->views->ndim == 2, "an input has two axes"))
        return false;
    size_t shape[] = {(size_t)inputs->views->shape[0], (size_t)inputs->views->shape[1]};
    for (size_t i = 0; i < inputs->count; i++)
        if (!has_shape(&inputs->views[i], 2, 2, shape)) return false;
    *pilots = (Pilots){(uint32_t)polynomial, inputs->data, inputs->count, shape[0], shape[1]};
    return true;
}

static PyObject *none_unless_out_of_memory(bool done) {
    return done ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyObject *py_mix(PyObject *Py_UNUSED(module), PyObject *arguments) {
    int polynomial;
    PyObject *coefficients, *sequence, *target, *result = NULL;
    if (!PyArg_ParseTuple(arguments, "iOOO", &polynomial, &coefficients, &sequence, &target))
        return NULL;
    Pilots pilots;
    Inputs inputs = {0};
    Py_buffer weights = {0}, out = {0};
    if (acquire_pilots(&pilots, &inputs, polynomial, sequence) &&
        PyObject_GetBuffer(coefficients, &weights, PyBUF_ND) == 0 &&
        PyObject_GetBuffer(target, &out, PyBUF_CONTIG) == 0) {
        size_t outputs = out.ndim ? (size_t)out.shape[0] : 0;
        if (has_shape(&weights, 2, 3, (size_t[]){pilots.candidates, outputs, pilots.count}) &&
            has_shape(&out, 2, 3, (size_t[]){outputs, pilots.candidates, pilots.width}))
            result = none_unless_out_of_memory(kernel->mix(&pilots, weights.buf, outputs, out.buf));
    }
    PyBuffer_Release(&out);
    PyBuffer_Release(&weights);
    release(&inputs);
    return result;
}

static PyObject *py_rank(PyObject *Py_UNUSED(module), PyObject *arguments) {
    int polynomial;
    PyObject *sequence, *target, *result = NULL;
    if (!PyArg_ParseTuple(arguments, "iOO", &polynomial, &sequence, &target)) return NULL;
    Pilots pilots;
    Inputs inputs = {0};
    Py_buffer out = {0};
    if (acquire_pilots(&pilots, &inputs, polynomial, sequence) &&
        PyObject_GetBuffer(target, &out, PyBUF_CONTIG) == 0 &&
        has_shape(&out, sizeof(int64_t), 1, &pilots.candidates))
        result = none_unless_out_of_memory(kernel->rank(&pilots, out.buf));
    PyBuffer_Release(&out);
    release(&inputs);
    return result;
}

/* A list of `rows` new bytes objects, and in `data` where to fill each. */
static PyObject *blank_symbols(size_t rows, Py_ssize_t length, uint8_t **data) {
    PyObject *list = PyList_New((Py_ssize_t)rows);
    for (size_t row = 0; list && row < rows; row++) {
        PyObject *symbol = PyBytes_FromStringAndSize(NULL, length);
        if (symbol) {
            data[row] = (uint8_t *)PyBytes_AsString(symbol);
            PyList_SetItem(list, (Py_ssize_t)row, symbol);
        } else
            Py_CLEAR(list);
    }
    return list;
}

/* Most products are small, and then allocating would cost as much as multiplying. */
enum { FEW = 16 };

static PyObject *multiply(const char *matrix, size_t entries, const uint8_t *const *inputs,
                          size_t columns, Py_ssize_t length) {
    size_t rows = entries / columns;
    if (!require(rows * columns == entries, "the matrix needs one column for each symbol"))
        return NULL;
    uint8_t *few[FEW], **outputs = rows <= FEW ? few : PyMem_Calloc(rows, sizeof *outputs);
    if (!outputs) return PyErr_NoMemory();
    PyObject *list = blank_symbols(rows, length, outputs);
    if (list)
        kernel->product(
            &(Product){(const uint8_t *)matrix, inputs, outputs, rows, columns, (size_t)length});
    if (outputs != few) PyMem_Free(outputs);
    return list;
}

/* How many there are, if `sequence` is a list or tuple of a few bytes of one length. Else 0. */
static size_t few_symbols(PyObject *sequence, const uint8_t *data[FEW], Py_ssize_t *length) {
    bool is_list = PyList_CheckExact(sequence);
    Py_ssize_t count = is_list || PyTuple_CheckExact(sequence) ? Py_SIZE(sequence) : 0;
    if (count > FEW) return 0;
    for (Py_ssize_t i = 0; i < count; i++) {
        PyObject *item = is_list ? PyList_GetItem(sequence, i) : PyTuple_GetItem(sequence, i);
        if (!PyBytes_CheckExact(item) || (i && Py_SIZE(item) != *length)) return 0;
        PyBytes_AsStringAndSize(item, (char **)&data[i], length);
    }
    return (size_t)count;
}

static PyObject *py_product(PyObject *Py_UNUSED(module), PyObject *const *arguments,
                            Py_ssize_t count) {
    char *matrix;
    const uint8_t *data[FEW];
    Py_ssize_t entries, length = 0;
    if (count != 2) return PyErr_Format(PyExc_TypeError, "expected a matrix and symbols");
    if (PyBytes_AsStringAndSize(arguments[0], &matrix, &entries) < 0) return NULL;
    size_t columns = few_symbols(arguments[1], data, &length);
    if (columns) return multiply(matrix, (size_t)entries, data, columns, length);
    Inputs inputs = {0};
    PyObject *result = NULL;
    if (acquire(&inputs, arguments[1]))
        result = multiply(matrix, (size_t)entries, inputs.data, inputs.count, inputs.views->len);
    release(&inputs);
    return result;
}

static PyObject *py_select(PyObject *Py_UNUSED(module), PyObject *name) {
    if (!PyUnicode_Check(name)) return PyErr_Format(PyExc_TypeError, "a kernel's name is a str");
    kernel = KERNELS;
    while (kernel < fastest_kernel() && PyUnicode_CompareWithASCIIString(name, kernel->name))
        kernel++;
    return PyUnicode_FromString(kernel->name);
}

static PyMethodDef METHODS[] = {
    {"mix", py_mix, METH_VARARGS, "As ncnode.field.tables.mix."},
    {"rank", py_rank, METH_VARARGS, "As ncnode.field.tables.rank."},
    {"product", (PyCFunction)(void (*)(void))py_product, METH_FASTCALL,
     "As ncnode.field.tables.product."},
    {"select", py_select, METH_O, "Use the named kernel, or else the fastest. Returns its name."},
    {0},
};

static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = METHODS};

PyMODINIT_FUNC PyInit__kernel(void) {
    prepare_products();
    return PyModule_Create(&MODULE);
}
