/* As ncnode.gather.gather, but a datagram that only joins the pile does not run the interpreter. */
#include "fast.h"

#include <arpa/inet.h>
#include <errno.h>
#include <poll.h>
#include <time.h>

enum { DRAIN_DATAGRAMS = 64, KNOWN_SENDERS = 64 };

typedef union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} Sender;

typedef struct {
    Sender sender;
    ssize_t length;
    uint8_t bytes[MAX_DATAGRAM_BYTES];
} Arrival;

/* As the socket module gives it. Formatting a host costs more than receiving from it. */
static PyObject *address_of(const Sender *sender) {
    static struct {
        Sender sender;
        PyObject *address;
    } known[KNOWN_SENDERS];
    int port = ntohs(sender->v4.sin_port), place = port % KNOWN_SENDERS;
    if (!known[place].address || memcmp(&known[place].sender, sender, sizeof *sender)) {
        char host[INET6_ADDRSTRLEN] = "";
        bool is_v6 = sender->any.sa_family == AF_INET6;
        const void *packed = is_v6 ? (const void *)&sender->v6.sin6_addr : &sender->v4.sin_addr;
        inet_ntop(sender->any.sa_family, packed, host, sizeof host);
        PyObject *address = Py_BuildValue(is_v6 ? "siII" : "si", host, port,
                                          ntohl(sender->v6.sin6_flowinfo), sender->v6.sin6_scope_id);
        Py_XDECREF(known[place].address);
        known[place].sender = *sender;
        known[place].address = address;
    }
    return known[place].address;
}

static bool keep(PyObject *arrivals, const Arrival *arrival) {
    PyObject *datagram = PyBytes_FromStringAndSize((const char *)arrival->bytes, arrival->length);
    PyObject *address = datagram ? Py_XNewRef(address_of(&arrival->sender)) : NULL;
    PyObject *pair = address ? PyTuple_Pack(2, datagram, address) : NULL;
    bool kept = pair && PyList_Append(arrivals, pair) == 0;
    Py_XDECREF(datagram);
    Py_XDECREF(address);
    Py_XDECREF(pair);
    return kept;
}

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Whether either descriptor is readable by `until_s`. If not, errno says why. */
static bool await(struct pollfd watched[2], double until_s) {
    double wait_ms = 1e3 * (until_s - now_s());
    int ready = poll(watched, 2, wait_ms <= 0 ? 0 : wait_ms < INT_MAX ? (int)wait_ms + 1 : INT_MAX);
    if (!ready) errno = EAGAIN;
    return ready > 0;
}

static bool receive(int sock, Arrival *arrival) {
    socklen_t size = sizeof arrival->sender;
    memset(&arrival->sender, 0, size);
    arrival->length = recvfrom(sock, arrival->bytes, sizeof arrival->bytes, MSG_DONTWAIT,
                               &arrival->sender.any, &size);
    return arrival->length >= 0;
}

PyObject *gather(PyObject *Py_UNUSED(module), PyObject *const *arguments, Py_ssize_t count) {
    if (!takes(count, 4)) return NULL;
    struct pollfd watched[] = {{(int)PyLong_AsLong(arguments[0]), POLLIN, 0},
                               {(int)PyLong_AsLong(arguments[1]), POLLIN, 0}};
    Py_ssize_t awaited = PyLong_AsSsize_t(arguments[2]), gathered = 0;
    double until_s = now_s() + PyFloat_AsDouble(arguments[3]);
    PyObject *arrivals = PyErr_Occurred() ? NULL : PyList_New(0);
    if (!arrivals) return NULL;

    Arrival arrival;
    int error = 0;
    bool waits = true; /* Until something cannot wait. Then it only takes what is there. */
    do {
        Py_BEGIN_ALLOW_THREADS
        error = (!waits || await(watched, until_s)) && receive(watched->fd, &arrival) ? 0 : errno;
        Py_END_ALLOW_THREADS
        if (error || !keep(arrivals, &arrival) || PyErr_CheckSignals() < 0) break;
        waits = waits && !watched[1].revents && can_wait(arrival.bytes, arrival.length);
    } while (++gathered < (waits ? awaited : DRAIN_DATAGRAMS));
    if (error && error != EAGAIN && error != EINTR) {
        errno = error;
        PyErr_SetFromErrno(PyExc_OSError);
    }
    PyObject *is_alone = watched[1].revents || error == EINTR ? Py_False : Py_True;
    PyObject *result = PyErr_Occurred() ? NULL : PyTuple_Pack(2, arrivals, is_alone);
    Py_DECREF(arrivals);
    return result;
}
