/* The msgpack form of Pilot and Fitness: a code, some integers, and two byte strings. */
#include "fast.h"

static struct {
    const char *name;
    uint8_t code;
    int integers;
    PyObject *type;
} shapes[] = {{"Pilot", PILOT, 5, NULL}, {"Fitness", FITNESS, 4, NULL}};

static newfunc new_tuple;

bool load_messages(void) {
    PyObject *module = PyImport_ImportModule("ncnode.search.messages");
    bool loaded = module != NULL;
    for (int i = 0; loaded && i < 2; i++)
        loaded = (shapes[i].type = PyObject_GetAttrString(module, shapes[i].name)) != NULL;
    Py_XDECREF(module);
    new_tuple = (newfunc)PyType_GetSlot(&PyTuple_Type, Py_tp_new);
    return loaded;
}

static uint8_t *write_integer(uint8_t *at, PyObject *integer) {
    if (!PyLong_CheckExact(integer)) return NULL;
    int overflow;
    long long value = PyLong_AsLongLongAndOverflow(integer, &overflow);
    if (overflow || value < -32 || value > UINT32_MAX) return NULL;
    if (value <= INT8_MAX) return put(at, (uint8_t)value, 0, 0);
    if (value <= UINT8_MAX) return put(at, UINT8, (uint64_t)value, 1);
    if (value <= UINT16_MAX) return put(at, UINT16, (uint64_t)value, 2);
    return put(at, UINT32, (uint64_t)value, 4);
}

bool draft_message(PyObject *message, Draft *draft) {
    int shape = (PyObject *)Py_TYPE(message) == shapes[1].type, integers = shapes[shape].integers;
    if ((PyObject *)Py_TYPE(message) != shapes[shape].type || PyTuple_Size(message) != integers + 2)
        return false;
    uint8_t *at = put(draft->start, (uint8_t)(FIXARRAY + integers + 3), shapes[shape].code, 1);
    for (int i = 0; i < integers; i++)
        if (!(at = write_integer(at, PyTuple_GetItem(message, i)))) return false;
    draft->bytes = draft->start_bytes = at - draft->start;
    for (int i = 0; i < 2; i++) {
        PyObject *string = PyTuple_GetItem(message, integers + i);
        if (!PyBytes_CheckExact(string)) return false;
        PyBytes_AsStringAndSize(string, &draft->strings[i], &draft->lengths[i]);
        draft->bytes += draft->lengths[i] + (draft->lengths[i] > UINT8_MAX ? 3 : 2);
    }
    return draft->bytes <= UINT16_MAX;
}

uint8_t *write_message(const Draft *draft, uint8_t *at) {
    memcpy(at, draft->start, (size_t)draft->start_bytes);
    at += draft->start_bytes;
    for (int i = 0; i < 2; i++) {
        size_t length = (size_t)draft->lengths[i];
        at = length > UINT8_MAX ? put(at, BIN16, length, 2) : put(at, BIN8, length, 1);
        memcpy(at, draft->strings[i], length);
        at += length;
    }
    return at;
}

typedef struct {
    const uint8_t *at, *end;
} Reader;

/* The next `bytes`, or NULL if there are fewer. */
static const uint8_t *take(Reader *reader, size_t bytes) {
    if ((size_t)(reader->end - reader->at) < bytes) return NULL;
    return (reader->at += bytes) - bytes;
}

static PyObject *read_integer(Reader *reader) {
    const uint8_t *type = take(reader, 1);
    if (type && (int8_t)*type >= -32) return PyLong_FromLong((int8_t)*type);
    if (!type || *type < UINT8 || *type > UINT32) return NULL;
    int bytes = 1 << (*type - UINT8);
    const uint8_t *value = take(reader, (size_t)bytes);
    return value ? PyLong_FromUnsignedLongLong(get(value, bytes)) : NULL;
}

static PyObject *read_string(Reader *reader) {
    const uint8_t *type = take(reader, 1);
    if (!type || (*type != BIN8 && *type != BIN16)) return NULL;
    int bytes = 1 << (*type - BIN8);
    const uint8_t *length = take(reader, (size_t)bytes);
    const uint8_t *string = length ? take(reader, get(length, bytes)) : NULL;
    return string ? PyBytes_FromStringAndSize((const char *)string, reader->at - string) : NULL;
}

PyObject *read_message(const uint8_t *at, const uint8_t *end) {
    Reader reader = {at, end};
    if (!take(&reader, 2)) return NULL;
    int shape = at[1] == shapes[1].code, integers = shapes[shape].integers;
    if (at[0] != FIXARRAY + integers + 3 || at[1] != shapes[shape].code) return NULL;
    PyObject *fields = PyTuple_New(integers + 2);
    for (int i = 0; fields && i < integers + 2; i++) {
        PyObject *field = i < integers ? read_integer(&reader) : read_string(&reader);
        if (!field || PyTuple_SetItem(fields, i, field) < 0) Py_CLEAR(fields);
    }
    PyObject *arguments = fields && reader.at == end ? PyTuple_Pack(1, fields) : NULL;
    PyObject *message =
        arguments ? new_tuple((PyTypeObject *)shapes[shape].type, arguments, NULL) : NULL;
    Py_XDECREF(arguments);
    Py_XDECREF(fields);
    return message;
}
