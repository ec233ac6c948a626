/* As ncnode.capture.Recorder.
 *
 * A record is only noted, and its bytes copied. Making objects of it waits for `take`, when that
 * code is in the cache for a whole batch.
 */
#include "fast.h"

#include <structmember.h>
#include <time.h>

enum { CUT_BYTES = 384, HEAD_BYTES = 96, STUB_BYTES = 128, STAMP_BYTES = 10 };
enum { BATCH_BYTES = 96 << 10, RECORD_BYTES = 64 };

typedef struct {
    PyObject *link, *outcome, *peer;
    uint64_t time_ns;
    int length, kept;
} Record;

typedef struct {
    PyObject_HEAD
    PyObject *flush;
    int cuts;
    double whole_bytes;
    Py_ssize_t count, held_bytes;
    PyObject *view; /* Of the bytearray in which `log` and `end` point. */
    uint8_t *log, *end;
    Record *records;
} Recorder;

#define EACH(record, self) \
    for (Record *record = self->records; record < self->records + self->count; record++)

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
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    Record *record = self->records + self->count++;
    *record = (Record){
        .link = Py_NewRef(arguments[0]),
        .outcome = Py_NewRef(outcome),
        .peer = Py_NewRef(arguments[2]),
        .time_ns = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec,
        .length = (int)length,
        .kept = (int)bytes_to_keep(self, arguments[0], outcome, (uint8_t *)datagram, length),
    };
    self->end = put(self->end, BIN16, (uint64_t)record->kept, 2);
    memcpy(self->end, datagram, (size_t)record->kept);
    self->end += record->kept;
    self->held_bytes += RECORD_BYTES + record->kept;
    return self->held_bytes > BATCH_BYTES ? PyObject_CallNoArgs(self->flush) : Py_NewRef(Py_None);
}

/* The index of the record's envelope among `envelopes`, or -1. */
static Py_ssize_t index_of(PyObject *envelopes, const Record *record) {
    PyObject *envelope = Py_BuildValue("OOOii", record->link, record->outcome, record->peer,
                                       record->length, record->kept);
    PyObject *index = envelope ? Py_XNewRef(PyDict_GetItemWithError(envelopes, envelope)) : NULL;
    if (!index && !PyErr_Occurred() && (index = PyLong_FromSsize_t(PyDict_Size(envelopes))) &&
        PyDict_SetItem(envelopes, envelope, index) < 0)
        Py_CLEAR(index);
    Py_ssize_t found = index ? PyLong_AsSsize_t(index) : -1;
    Py_XDECREF(index);
    Py_XDECREF(envelope);
    return found;
}

static bool fill(const Recorder *self, PyObject *envelopes, char *stamps) {
    EACH(record, self) {
        Py_ssize_t index = index_of(envelopes, record);
        if (index < 0) return false;
        for (int i = 0; i < 8; i++) *stamps++ = (char)(record->time_ns >> 8 * i);
        for (int i = 0; i < 2; i++) *stamps++ = (char)(index >> 8 * i);
    }
    return true;
}

static void empty(Recorder *self) {
    EACH(record, self) {
        Py_DECREF(record->link);
        Py_DECREF(record->outcome);
        Py_DECREF(record->peer);
    }
    self->end = self->log;
    self->count = self->held_bytes = 0;
}

static PyObject *take(Recorder *self, PyObject *Py_UNUSED(nothing)) {
    PyObject *envelopes = PyDict_New(), *taken = NULL;
    PyObject *kept = PySequence_GetSlice(self->view, 0, self->end - self->log);
    PyObject *stamps = PyByteArray_FromStringAndSize(NULL, self->count * STAMP_BYTES);
    if (envelopes && kept && stamps && fill(self, envelopes, PyByteArray_AsString(stamps)))
        taken = Py_BuildValue("NOO", PyDict_Keys(envelopes), stamps, kept);
    Py_XDECREF(envelopes);
    Py_XDECREF(kept);
    Py_XDECREF(stamps);
    empty(self);
    return taken;
}

static PyObject *sent(Recorder *self, PyObject *const *arguments, Py_ssize_t count) {
    return takes(count, 3) ? record(self, arguments, SENT) : NULL;
}

static PyObject *arrived(Recorder *self, PyObject *const *arguments, Py_ssize_t count) {
    if (!takes(count, 4)) return NULL;
    return record(self, arguments, arguments[3] == Py_None ? RECEIVED : arguments[3]);
}

/* Room for a batch and one record more. Pages that stay unused cost nothing. */
static bool allocate(Recorder *self) {
    Py_ssize_t bytes = BATCH_BYTES + RECORD_BYTES + MAX_DATAGRAM_BYTES;
    PyObject *log = PyByteArray_FromStringAndSize(NULL, bytes);
    self->view = log ? PyMemoryView_FromObject(log) : NULL;
    if (self->view) self->end = self->log = (uint8_t *)PyByteArray_AsString(log);
    Py_XDECREF(log);
    self->records = PyMem_Malloc((BATCH_BYTES / RECORD_BYTES + 1) * sizeof(Record));
    if (!self->records) PyErr_NoMemory();
    return self->view && self->records;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords)) {
    PyObject *flush;
    Recorder *self = (Recorder *)PyType_GenericAlloc(type, 0);
    if (self && PyArg_ParseTuple(arguments, "Opd", &flush, &self->cuts, &self->whole_bytes)) {
        self->flush = Py_NewRef(flush);
        if (allocate(self)) return (PyObject *)self;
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
    PyMem_Free(self->records);
    Py_XDECREF(self->view);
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
