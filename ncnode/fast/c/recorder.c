/* As ncnode.capture.Recorder. */
#include "fast.h"

#include <time.h>

enum { CUT_BYTES = 384, HEAD_BYTES = 96, STUB_BYTES = 128, TIME_BYTES = 8 };
enum { BATCH_BYTES = 96 << 10, GROUP_BYTES = 64 };

typedef struct {
    PyObject_HEAD
    PyObject *groups, *flush;
    int cuts;
    double whole_bytes;
    Py_ssize_t held_bytes;
} Recorder;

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

/* `bytes` more at the end of the envelope's group. */
static char *grow(Recorder *self, PyObject *envelope, Py_ssize_t bytes) {
    if (!PyDict_Size(self->groups)) self->held_bytes = 0;
    PyObject *group = Py_XNewRef(PyDict_GetItemWithError(self->groups, envelope));
    if (!group && !PyErr_Occurred()) {
        group = PyByteArray_FromStringAndSize(NULL, 0);
        if (group && PyDict_SetItem(self->groups, envelope, group) < 0) Py_CLEAR(group);
        self->held_bytes += GROUP_BYTES;
    }
    char *end = NULL;
    if (group && !PyByteArray_Check(group))
        PyErr_SetString(PyExc_TypeError, "a group is a bytearray");
    else if (group && PyByteArray_Resize(group, PyByteArray_Size(group) + bytes) == 0)
        end = PyByteArray_AsString(group) + PyByteArray_Size(group) - bytes;
    Py_XDECREF(group);
    self->held_bytes += bytes;
    return end;
}

/* `arguments` begin with the link, the datagram and the other socket. */
static PyObject *record(Recorder *self, PyObject *const *arguments, PyObject *outcome) {
    char *datagram;
    Py_ssize_t length;
    if (PyBytes_AsStringAndSize(arguments[1], &datagram, &length) < 0) return NULL;
    Py_ssize_t kept = bytes_to_keep(self, arguments[0], outcome, (uint8_t *)datagram, length);
    PyObject *envelope = Py_BuildValue("OOOnn", arguments[0], outcome, arguments[2], length, kept);
    char *at = envelope ? grow(self, envelope, TIME_BYTES + kept) : NULL;
    if (at) {
        struct timespec now;
        clock_gettime(CLOCK_REALTIME, &now);
        uint64_t time_ns = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
        for (int i = 0; i < TIME_BYTES; i++) *at++ = (char)(time_ns >> 8 * i);
        memcpy(at, datagram, (size_t)kept);
    }
    Py_XDECREF(envelope);
    if (!at) return NULL;
    return self->held_bytes > BATCH_BYTES ? PyObject_CallNoArgs(self->flush) : Py_NewRef(Py_None);
}

static PyObject *sent(Recorder *self, PyObject *const *arguments, Py_ssize_t count) {
    return takes(count, 3) ? record(self, arguments, SENT) : NULL;
}

static PyObject *arrived(Recorder *self, PyObject *const *arguments, Py_ssize_t count) {
    if (!takes(count, 4)) return NULL;
    return record(self, arguments, arguments[3] == Py_None ? RECEIVED : arguments[3]);
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords)) {
    PyObject *groups, *flush;
    Recorder *self = (Recorder *)PyType_GenericAlloc(type, 0);
    if (self && PyArg_ParseTuple(arguments, "O!Opd", &PyDict_Type, &groups, &flush, &self->cuts,
                                 &self->whole_bytes))
        self->groups = Py_NewRef(groups), self->flush = Py_NewRef(flush);
    else
        Py_CLEAR(self);
    return (PyObject *)self;
}

static int traverse(Recorder *self, visitproc visit, void *arg) {
    Py_VISIT(Py_TYPE((PyObject *)self));
    Py_VISIT(self->groups);
    Py_VISIT(self->flush);
    return 0;
}

static void destroy(Recorder *self) {
    PyTypeObject *type = Py_TYPE((PyObject *)self);
    PyObject_GC_UnTrack(self);
    Py_XDECREF(self->groups);
    Py_XDECREF(self->flush);
    PyObject_GC_Del(self);
    Py_DECREF(type);
}

static PyMethodDef METHODS[] = {
    {"sent", FASTCALL(sent), NULL}, {"arrived", FASTCALL(arrived), NULL}, {0}};

static PyType_Slot SLOTS[] = {
    {Py_tp_new, create},      {Py_tp_dealloc, destroy}, {Py_tp_traverse, traverse},
    {Py_tp_methods, METHODS}, {0},
};

PyType_Spec RECORDER_SPEC = {"ncnode.fast._kernel.Recorder", sizeof(Recorder), 0,
                             Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC, SLOTS};
