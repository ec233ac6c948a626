/* ncnode.fast._kernel. Its interface is in _kernel.pyi. */
#include "fast.h"

static PyMethodDef METHODS[] = {{"gather", FASTCALL(gather), NULL}, {0}};
static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = METHODS};

static bool add_type(PyObject *module, PyType_Spec *spec) {
    PyObject *type = PyType_FromSpec(spec);
    bool added = type && PyModule_AddType(module, (PyTypeObject *)type) == 0;
    Py_XDECREF(type);
    return added;
}

PyMODINIT_FUNC PyInit__kernel(void) {
    bool ready = load_messages() && prepare_lockstep() && prepare_recorder();
    PyObject *module = ready ? PyModule_Create(&MODULE) : NULL;
    if (module && !(add_type(module, &LOCKSTEP_SPEC) && add_type(module, &RECORDER_SPEC)))
        Py_CLEAR(module);
    return module;
}
