/* What the parts of ncnode.fast._kernel share. ncnode/protocol/datagram.py defines the layout. */
#ifndef NCNODE_FAST_H
#define NCNODE_FAST_H

#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* Where each field of the header lies. All but the flags follow a byte that gives their type. */
enum {
    LINK_AT = 3,
    FLAGS_AT = 7,
    BOOT_AT = 9,
    NUMBER_AT = 18,
    PEER_BOOT_AT = 27,
    EPOCH_AT = 36,
    ACKED_AT = 45,
    ACKED_BITS_AT = 54,
    WINDOW_AT = 63,
    SEQUENCE_AT = 68,
    HEADER_BYTES = 76,
    NONCE_AT = 2,
    NONCE_BYTES = 24,
    TAG_BYTES = 16,
    OVERHEAD_BYTES = HEADER_BYTES + 2 + TAG_BYTES,
    MAX_DATAGRAM_BYTES = 65535,
};
enum { BACKWARD = 1, DATA = 4 };
enum { OPTIMIZE = 16, PILOT, FITNESS };
enum { FIXARRAY = 0x90, BIN8 = 0xC4, BIN16, UINT8 = 0xCC, UINT16, UINT32, UINT64 };

static inline uint64_t get(const uint8_t *at, int bytes) {
    uint64_t value = 0;
#pragma GCC unroll 8
    for (int i = 0; i < bytes; i++) value = value << 8 | at[i];
    return value;
}

/* Writes `value` behind its msgpack type, and returns where it ends. */
static inline uint8_t *put(uint8_t *at, uint8_t type, uint64_t value, int bytes) {
    *at++ = type;
#pragma GCC unroll 8
    while (bytes--) *at++ = (uint8_t)(value >> 8 * bytes);
    return at;
}

/* As ncnode.protocol.node.can_wait. */
static inline bool can_wait(const uint8_t *datagram, Py_ssize_t length) {
    return length > HEADER_BYTES + 1 && datagram[FLAGS_AT] <= BACKWARD &&
           datagram[HEADER_BYTES + 1] >= OPTIMIZE && datagram[HEADER_BYTES + 1] <= FITNESS;
}

/* messages.c: Pilot and Fitness, as far as their integers fit in 32 bits. */
typedef struct {
    uint8_t start[40]; /* All before the two byte strings. */
    Py_ssize_t start_bytes, bytes, lengths[2];
    char *strings[2]; /* Borrowed from the message. */
} Draft;

bool load_messages(void);
/* False, with no exception set, for any other message. */
bool draft_message(PyObject *message, Draft *draft);
uint8_t *write_message(const Draft *draft, uint8_t *at);
/* NULL for any other bytes, with no exception set unless memory ran out. */
PyObject *read_message(const uint8_t *at, const uint8_t *end);

extern PyType_Spec LOCKSTEP_SPEC, RECORDER_SPEC;
bool prepare_lockstep(void), prepare_recorder(void);
PyObject *gather(PyObject *module, PyObject *const *arguments, Py_ssize_t count);

static inline bool takes(Py_ssize_t count, Py_ssize_t wanted) {
    if (count != wanted) PyErr_Format(PyExc_TypeError, "expected %zd arguments", wanted);
    return count == wanted;
}

#define FASTCALL(function) (PyCFunction)(void (*)(void))(function), METH_FASTCALL

#endif
