/* Carries waves over links on which nothing else happens. ncnode/fast/lockstep.py explains.
 *
 * Any call into Python may recall a link. So a link's state is complete before each such call,
 * and nothing but its counts is touched afterwards.
 */
#include "fast.h"

#include <stdlib.h>
#include <structmember.h>

typedef unsigned long long Count;

typedef struct {
    uint32_t id;
    int outgoing, in_flight;
    Count peer_boot, peer_window_bytes, epoch;
    Count sent, acked, received, received_bits, next_out, next_in;
    double heard_at, sent_at;
    Count datagrams_out, bytes_out, datagrams_in;
    PyObject *key;     /* The id. */
    PyObject *loan;    /* NULL unless the link is lent. It keeps `address` and `deliver` alive. */
    PyObject *unacked; /* The datagram in flight, if it was sent from here. */
    PyObject *address, *deliver;
} Link;

enum { LENDER, NODE, TRANSMIT, MAKE_TAG, CHECK_TAG, ON_SENT, ON_ARRIVED, HELD };

typedef struct {
    PyObject_HEAD
    PyObject *held[HELD];
    Count boot, window_bytes;
    Py_ssize_t datagram_bytes, link_count;
    Link *links; /* In order of id. */
} Lockstep;

static const uint8_t START[] = {FIXARRAY + 13, 1, UINT32};
static PyObject *NOW, *NOTHING;

bool prepare_lockstep(void) {
    return (NOW = PyUnicode_InternFromString("now")) && (NOTHING = PyBytes_FromString(""));
}

/* Whether a call succeeded. Its result is not wanted. */
static bool done(PyObject *result) {
    Py_XDECREF(result);
    return result != NULL;
}

static int compare_ids(const void *id, const void *link) {
    long long wanted = *(const long long *)id, found = ((const Link *)link)->id;
    return (wanted > found) - (wanted < found);
}

static Link *find(const Lockstep *self, long long id) {
    return bsearch(&id, self->links, (size_t)self->link_count, sizeof(Link), compare_ids);
}

static Link *find_key(const Lockstep *self, PyObject *key) {
    Link *link = find(self, PyLong_AsLongLong(key));
    if (!link && !PyErr_Occurred()) PyErr_SetObject(PyExc_KeyError, key);
    return link;
}

/* Whether the link is lent, or can be now. An exception may be set if not. */
static bool borrow(Lockstep *self, Link *link) {
    if (link->loan) return true;
    PyObject *loan = PyObject_CallMethod(self->held[LENDER], "lend", "O", link->key);
    if (loan && loan != Py_None &&
        PyArg_ParseTuple(loan, "OO(pKKKp(KKKKKKd))", &link->address, &link->deliver,
                         &link->outgoing, &link->peer_boot, &link->peer_window_bytes, &link->epoch,
                         &link->in_flight, &link->sent, &link->acked, &link->received,
                         &link->received_bits, &link->next_out, &link->next_in, &link->heard_at))
        link->loan = Py_NewRef(loan);
    Py_XDECREF(loan);
    return link->loan != NULL;
}

/* One of Seal's two functions, for a datagram whose tag is at its end, or will be. */
static PyObject *apply_seal(PyObject *function, uint8_t *datagram, Py_ssize_t length, bool tagged) {
    char *body = (char *)datagram, *end = body + length - TAG_BYTES;
    PyObject *nonce = PyBytes_FromStringAndSize(body + NONCE_AT, NONCE_BYTES);
    PyObject *tag = tagged ? PyBytes_FromStringAndSize(end, TAG_BYTES) : Py_NewRef(NOTHING);
    PyObject *view = PyMemoryView_FromMemory(body, end - body, PyBUF_READ);
    PyObject *result =
        nonce && tag && view ? PyObject_CallFunctionObjArgs(function, nonce, tag, view, NULL) : NULL;
    Py_XDECREF(nonce);
    Py_XDECREF(tag);
    Py_XDECREF(view);
    return result;
}

static bool tell_tap(PyObject *hook, Link *link, PyObject *datagram, PyObject *peer, PyObject *drop) {
    if (!hook || hook == Py_None) return true;
    Py_INCREF(hook);
    bool told = done(PyObject_CallFunctionObjArgs(hook, link->key, datagram, peer, drop, NULL));
    Py_DECREF(hook);
    return told;
}

/* Whether this is the next datagram, with the next message, and acknowledges all that was sent. */
static bool is_predicted(const Lockstep *self, const Link *link, const uint8_t *header) {
    uint64_t all = link->sent < 64 ? (1ULL << link->sent) - 1 : UINT64_MAX;
    return header[FLAGS_AT] == (link->outgoing ? BACKWARD : 0) &&
           get(header + BOOT_AT, 8) == link->peer_boot &&
           get(header + NUMBER_AT, 8) == link->received + 1 && link->received < UINT64_MAX &&
           get(header + PEER_BOOT_AT, 8) == self->boot && get(header + EPOCH_AT, 8) == link->epoch &&
           get(header + ACKED_AT, 8) == link->sent && get(header + ACKED_BITS_AT, 8) == all &&
           get(header + WINDOW_AT, 4) == link->peer_window_bytes &&
           get(header + SEQUENCE_AT, 8) == link->next_in;
}

/* The link that an untrusted datagram names, if it seems to hold a Pilot or a Fitness. */
static Link *wave_link(const Lockstep *self, const uint8_t *datagram, Py_ssize_t length) {
    bool is_wave = length > OVERHEAD_BYTES && !memcmp(datagram, START, sizeof START) &&
                   can_wait(datagram, length) && datagram[HEADER_BYTES + 1] != OPTIMIZE;
    return is_wave ? find(self, (long long)get(datagram + LINK_AT, 4)) : NULL;
}

/* The message of a datagram that is as predicted and authentic, and its link. Otherwise NULL. */
static PyObject *predicted_message(Lockstep *self, PyObject *datagram, PyObject *now, Link **link) {
    uint8_t *bytes;
    Py_ssize_t length;
    if (PyBytes_AsStringAndSize(datagram, (char **)&bytes, &length) < 0) return NULL;
    if (!(*link = wave_link(self, bytes, length))) return NULL;
    /* A forger gains nothing by this: a loan changes no state, and the time is true. */
    if (PyObject_SetAttr(self->held[NODE], NOW, now) < 0 || !borrow(self, *link)) return NULL;
    if (!is_predicted(self, *link, bytes)) return NULL;
    if (done(apply_seal(self->held[CHECK_TAG], bytes, length, true)))
        return read_message(bytes + HEADER_BYTES, bytes + length - 2 - TAG_BYTES);
    if (PyErr_ExceptionMatches(PyExc_Exception)) PyErr_Clear();
    return NULL;
}

/* Passes the pending ValueError to the lender. */
static PyObject *refuse(Lockstep *self, Link *link, PyObject *datagram, PyObject *sender) {
    PyObject *type, *error, *traceback;
    PyErr_Fetch(&type, &error, &traceback);
    PyErr_NormalizeException(&type, &error, &traceback);
    PyObject *result =
        PyObject_CallMethod(self->held[LENDER], "refuse", "OOOO", link->key, datagram, sender, error);
    Py_XDECREF(type);
    Py_XDECREF(error);
    Py_XDECREF(traceback);
    return result;
}

static PyObject *handle(Lockstep *self, PyObject *const *arguments, Py_ssize_t count) {
    if (!takes(count, 3)) return NULL;
    PyObject *datagram = arguments[0], *sender = arguments[1], *now = arguments[2];
    double now_s = PyFloat_AsDouble(now);
    Link *link = NULL;
    PyObject *message = PyErr_Occurred() ? NULL : predicted_message(self, datagram, now, &link);
    if (!message)
        return PyErr_Occurred() ? NULL
                                : PyObject_CallMethod(self->held[LENDER], "handle_slowly", "OOO",
                                                      datagram, sender, now);
    link->received++;
    link->received_bits = link->received_bits << 1 | 1;
    link->next_in++;
    if (link->sent > link->acked) link->acked = link->sent, link->heard_at = now_s;
    link->in_flight = false;
    Py_CLEAR(link->unacked);

    PyObject *deliver = Py_NewRef(link->deliver);
    bool delivered = done(PyObject_CallFunctionObjArgs(deliver, link->key, message, NULL));
    Py_DECREF(deliver);
    Py_DECREF(message);
    if (!delivered)
        return PyErr_ExceptionMatches(PyExc_ValueError) ? refuse(self, link, datagram, sender) : NULL;
    link->datagrams_in++;
    if (!tell_tap(self->held[ON_ARRIVED], link, datagram, sender, Py_None)) return NULL;
    return Py_NewRef(Py_None);
}

/* The link's next datagram. */
static PyObject *build(const Lockstep *self, const Link *link, const Draft *draft) {
    Py_ssize_t length = OVERHEAD_BYTES + draft->bytes;
    PyObject *datagram = PyBytes_FromStringAndSize(NULL, length);
    if (!datagram) return NULL;
    uint8_t *start = (uint8_t *)PyBytes_AsString(datagram), *at = put(start, START[0], START[1], 1);
    at = put(at, UINT32, link->id, 4);
    *at++ = link->outgoing ? 0 : BACKWARD;
    at = put(at, UINT64, self->boot, 8);
    at = put(at, UINT64, link->sent + 1, 8);
    at = put(at, UINT64, link->peer_boot, 8);
    at = put(at, UINT64, link->epoch, 8);
    at = put(at, UINT64, link->received, 8);
    at = put(at, UINT64, link->received_bits, 8);
    at = put(at, UINT32, self->window_bytes, 4);
    at = put(at, UINT64, link->next_out, 8);
    at = put(write_message(draft, at), BIN8, TAG_BYTES, 1);
    PyObject *tag = apply_seal(self->held[MAKE_TAG], start, length, false);
    if (tag && PyBytes_Size(tag) == TAG_BYTES)
        memcpy(at, PyBytes_AsString(tag), TAG_BYTES);
    else
        Py_CLEAR(datagram);
    Py_XDECREF(tag);
    return datagram;
}

static bool emit(Lockstep *self, Link *link, PyObject *datagram) {
    link->datagrams_out++;
    link->bytes_out += (Count)PyBytes_Size(datagram);
    PyObject *address = Py_NewRef(link->address);
    bool emitted = tell_tap(self->held[ON_SENT], link, datagram, address, NULL);
    if (emitted && !done(PyObject_CallFunctionObjArgs(self->held[TRANSMIT], datagram, address, NULL)))
        if ((emitted = PyErr_ExceptionMatches(PyExc_OSError))) PyErr_Clear(); /* That is loss. */
    Py_DECREF(address);
    return emitted;
}

static PyObject *send_message(Lockstep *self, PyObject *const *arguments, Py_ssize_t count) {
    Link *link = takes(count, 2) ? find_key(self, arguments[0]) : NULL;
    Draft draft;
    if (!link || !draft_message(arguments[1], &draft) ||
        OVERHEAD_BYTES + draft.bytes > self->datagram_bytes || !borrow(self, link) ||
        link->in_flight)
        return PyErr_Occurred() ? NULL
                                : PyObject_CallMethod(self->held[NODE], "send", "OO", arguments[0],
                                                      arguments[1]);
    PyObject *now = PyObject_GetAttr(self->held[NODE], NOW);
    link->sent_at = now ? PyFloat_AsDouble(now) : 0;
    Py_XDECREF(now);
    PyObject *datagram = PyErr_Occurred() ? NULL : build(self, link, &draft);
    if (!datagram) return NULL;
    link->sent++;
    link->next_out++;
    link->in_flight = true;
    link->unacked = Py_NewRef(datagram);
    bool emitted = emit(self, link, datagram);
    Py_DECREF(datagram);
    return emitted ? Py_NewRef(Py_None) : NULL;
}

static PyObject *give_back(Lockstep *self, PyObject *key) {
    Link *link = find_key(self, key);
    if (!link) return NULL;
    if (!link->loan) return PyErr_Format(PyExc_RuntimeError, "link %S is not lent", key);
    PyObject *result =
        Py_BuildValue("(KKKKKKd)Od", link->sent, link->acked, link->received, link->received_bits,
                      link->next_out, link->next_in, link->heard_at,
                      link->unacked ? link->unacked : Py_None, link->sent_at);
    Py_CLEAR(link->unacked);
    Py_CLEAR(link->loan);
    return result;
}

static PyObject *heard_at(Lockstep *self, PyObject *key) {
    Link *link = find_key(self, key);
    return link ? PyFloat_FromDouble(link->heard_at) : NULL;
}

static PyObject *traffic(Lockstep *self, PyObject *key) {
    Link *link = find_key(self, key);
    return link ? Py_BuildValue("KKK", link->datagrams_out, link->bytes_out, link->datagrams_in)
                : NULL;
}

static bool add_link(Lockstep *self, PyObject *key) {
    unsigned long long id = PyLong_AsUnsignedLongLong(key);
    if (PyErr_Occurred()) return false;
    if (id > UINT32_MAX || (self->link_count && id <= self->links[self->link_count - 1].id)) {
        PyErr_SetString(PyExc_ValueError, "the links' ids must ascend, and fit in 32 bits");
        return false;
    }
    self->links[self->link_count++] = (Link){.id = (uint32_t)id, .key = Py_NewRef(key)};
    return true;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords)) {
    Lockstep *self = (Lockstep *)PyType_GenericAlloc(type, 0);
    PyObject *given[HELD] = {NULL}, *keys;
    bool made = self && PyArg_ParseTuple(arguments, "OOOOOKKnO!", given + LENDER, given + NODE,
                                         given + TRANSMIT, given + MAKE_TAG, given + CHECK_TAG,
                                         &self->boot, &self->window_bytes, &self->datagram_bytes,
                                         &PyList_Type, &keys);
    for (int i = 0; made && i < HELD; i++) self->held[i] = Py_XNewRef(given[i]);
    if (made && !(self->links = PyMem_Calloc((size_t)PyList_Size(keys), sizeof(Link))))
        made = done(PyErr_NoMemory());
    for (Py_ssize_t i = 0; made && i < PyList_Size(keys); i++)
        made = add_link(self, PyList_GetItem(keys, i));
    if (!made) Py_CLEAR(self);
    return (PyObject *)self;
}

/* There is no tp_clear: every cycle through this object also passes through its lender's dict. */
static int traverse(Lockstep *self, visitproc visit, void *arg) {
    Py_VISIT(Py_TYPE((PyObject *)self));
    for (int i = 0; i < HELD; i++) Py_VISIT(self->held[i]);
    for (Py_ssize_t i = 0; i < self->link_count; i++) Py_VISIT(self->links[i].loan);
    return 0;
}

static void destroy(Lockstep *self) {
    PyTypeObject *type = Py_TYPE((PyObject *)self);
    PyObject_GC_UnTrack(self);
    for (int i = 0; i < HELD; i++) Py_XDECREF(self->held[i]);
    for (Py_ssize_t i = 0; i < self->link_count; i++) {
        Py_DECREF(self->links[i].key);
        Py_XDECREF(self->links[i].loan);
        Py_XDECREF(self->links[i].unacked);
    }
    PyMem_Free(self->links);
    PyObject_GC_Del(self);
    Py_DECREF(type);
}

static PyMethodDef METHODS[] = {
    {"handle", FASTCALL(handle), NULL},
    {"send", FASTCALL(send_message), NULL},
    {"give_back", (PyCFunction)give_back, METH_O, NULL},
    {"heard_at", (PyCFunction)heard_at, METH_O, NULL},
    {"traffic", (PyCFunction)traffic, METH_O, NULL},
    {0},
};

static PyMemberDef MEMBERS[] = {
    {"on_sent", T_OBJECT, offsetof(Lockstep, held[ON_SENT]), 0, NULL},
    {"on_arrived", T_OBJECT, offsetof(Lockstep, held[ON_ARRIVED]), 0, NULL},
    {0},
};

static PyType_Slot SLOTS[] = {
    {Py_tp_new, create},      {Py_tp_dealloc, destroy}, {Py_tp_traverse, traverse},
    {Py_tp_methods, METHODS}, {Py_tp_members, MEMBERS}, {0},
};

PyType_Spec LOCKSTEP_SPEC = {
    "ncnode.fast._kernel.Lockstep", sizeof(Lockstep), 0, Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC, SLOTS,
};
