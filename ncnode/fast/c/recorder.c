/* As ncnode.capture.Recorder.
 *
 * A record only joins one log, which touches little memory. The grouping waits for `take`, when
 * its code and its tables are in the cache for a whole batch.
 */
#include "fast.h"

#include <structmember.h>
#include <time.h>

enum { CUT_BYTES = 384, HEAD_BYTES = 96, STUB_BYTES = 128, TIME_BYTES = 8 };
enum { BATCH_BYTES = 96 << 10, RECORD_BYTES = 64 };

typedef struct {
    PyObject *link, *outcome, *peer;
    int length, kept;
    uint8_t bytes[]; /* The time, and what is kept. */
} Record;

typedef struct {
    PyObject_HEAD
    PyObject *flush;
    int cuts;
    double whole_bytes;
    Py_ssize_t held_bytes;
    char *log, *end;
} Recorder;

_Static_assert(sizeof(Record) + TIME_BYTES + 7 <= RECORD_BYTES, "the log holds a batch");

static Record *after(const Record *record) {
    return (Record *)(record->bytes + (TIME_BYTES + record->kept + 7) / 8 * 8);
}

#define EACH(record, self) \
    for (Record *record = (Record *)self->log; (char *)record < self->end; record = after(record))

static PyObject *SENT, *RECEIVED;

bool prepare_recorder(void) {
    return (SENT = PyUnicode_InternFromString("sent")) &&
           (RECEIVED = PyUnicode_InternFromString("received"));
}

static Py_ssize_t bytes_to_keep(const Recorder *self, PyObject *link, PyObject *outcome,
                                const uint8_t *datagram, Py_ssize_t length) {
    if (!self->cuts || length <= CUT_BYTES) return length;
    if (link == Py_None || datagram[FLAGS_AT] & DATA) return CUT_BYTES;
    if ((double)get(datagram + SEQUENCE_AT, 8) * (double)length > self->whole_bytes)
        return HEAD_BYTES;
    return outcome == RECEIVED ? STUB_BYTES : length;
}

/* `arguments` begin with the link, the datagram and the other socket. */
static PyObject *record(Recorder *self, PyObject *const *arguments, PyObject *outcome) {
    char *datagram;
    Py_ssize_t length;
    if (PyBytes_AsStringAndSize(arguments[1], &datagram, &length) < 0) return NULL;
    if (length > MAX_DATAGRAM_BYTES || self->held_bytes > BATCH_BYTES)
        return PyErr_Format(PyExc_ValueError, "the datagram is too long, or a batch was not taken");
    Record *record = (Record *)self->end;
    *record = (Record){Py_NewRef(arguments[0]), Py_NewRef(outcome), Py_NewRef(arguments[2]),
                       (int)length,
                       (int)bytes_to_keep(self, arguments[0], outcome, (uint8_t *)datagram, length)};
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    uint64_t time_ns = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
    for (int i = 0; i < TIME_BYTES; i++) record->bytes[i] = (uint8_t)(time_ns >> 8 * i);
    memcpy(record->bytes + TIME_BYTES, datagram, (size_t)record->kept);
    self->end = (char *)after(record);
    self->held_bytes += RECORD_BYTES + record->kept;
    return self->held_bytes > BATCH_BYTES ? PyObject_CallNoArgs(self->flush) : Py_NewRef(Py_None);
}

static bool add_to_group(PyObject *groups, const Record *record) {
    PyObject *envelope = Py_BuildValue("OOOii", record->link, record->outcome, record->peer,
                                       record->length, record->kept);
    PyObject *group = envelope ? Py_XNewRef(PyDict_GetItemWithError(groups, envelope)) : NULL;
    if (!PyErr_Occurred() && !group && (group = PyByteArray_FromStringAndSize(NULL, 0)) &&
        PyDict_SetItem(groups, envelope, group) < 0)
        Py_CLEAR(group);
    Py_ssize_t had = group ? PyByteArray_Size(group) : 0, more = TIME_BYTES + record->kept;
    bool added = group && PyByteArray_Resize(group, had + more) == 0;
    if (added) memcpy(PyByteArray_AsString(group) + had, record->bytes, (size_t)more);
    Py_XDECREF(group);
    Py_XDECREF(envelope);
    return added;
}

static void empty(Recorder *self) {
    EACH(record, self) {
        Py_DECREF(record->link);
        Py_DECREF(record->outcome);
        Py_DECREF(record->peer);
    }
    self->end = self->log;
    self->held_bytes = 0;
}

static PyObject *take(Recorder *self, PyObject *Py_UNUSED(nothing)) {
    PyObject *groups = PyDict_New();
    EACH(record, self)
        if (groups && !add_to_group(groups, record)) Py_CLEAR(groups);
    empty(self);
    return groups;
}

static PyObject *sent(Recorder *self, PyObject *const *arguments, Py_ssize_t count) {
    return takes(count, 3) ? record(self, arguments, SENT) : NULL;
}

static PyObject *arrived(Recorder *self, PyObject *const *arguments, Py_ssize_t count) {
    if (!takes(count, 4)) return NULL;
    return record(self, arguments, arguments[3] == Py_None ? RECEIVED : arguments[3]);
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords)) {
    PyObject *flush;
    Recorder *self = (Recorder *)PyType_GenericAlloc(type, 0);
    if (self && PyArg_ParseTuple(arguments, "Opd", &flush, &self->cuts, &self->whole_bytes)) {
        self->flush = Py_NewRef(flush);
        self->end = self->log = PyMem_Malloc(BATCH_BYTES + RECORD_BYTES + MAX_DATAGRAM_BYTES);
        if (self->log) return (PyObject *)self;
        PyErr_NoMemory();
    }
    Py_XDECREF((PyObject *)self);
    return NULL;
}

static int traverse(Recorder *self, visitproc visit, void *arg) {
    Py_VISIT(Py_TYPE((PyObject *)self));
    Py_VISIT(self->flush);
    return 0;
}

static void destroy(Recorder *self) {
    PyTypeObject *type = Py_TYPE((PyObject *)self);
    PyObject_GC_UnTrack(self);
    empty(self);
    PyMem_Free(self->log);
    Py_XDECREF(self->flush);
    PyObject_GC_Del(self);
    Py_DECREF(type);
}

static PyMethodDef METHODS[] = {
    {"sent", FASTCALL(sent), NULL},
    {"arrived", FASTCALL(arrived), NULL},
    {"take", (PyCFunction)take, METH_NOARGS, NULL},
    {0},
};

static PyMemberDef MEMBERS[] = {
    {"held_bytes", T_PYSSIZET, offsetof(Recorder, held_bytes), READONLY, NULL},
    {0},
};

static PyType_Slot SLOTS[] = {
    {Py_tp_new, create},      {Py_tp_dealloc, destroy}, {Py_tp_traverse, traverse},
    {Py_tp_methods, METHODS}, {Py_tp_members, MEMBERS}, {0},
};

PyType_Spec RECORDER_SPEC = {"ncnode.fast._kernel.Recorder", sizeof(Recorder), 0,
                             Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC, SLOTS};
