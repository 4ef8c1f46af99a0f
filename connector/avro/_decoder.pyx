"""Hands Kafka messages to the C in native/, whose headers hold the contracts."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.exc cimport PyErr_Clear, PyErr_Occurred
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.pycapsule cimport PyCapsule_GetPointer
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.stdint cimport uint32_t

from confluent_kafka import Message

cdef extern from "Python.h":
    ctypedef object (*PyCFunction)(object, void *)
    void *PyCFunction_GetFunction(object) except NULL
    int PyCFunction_GetFlags(object) except -1
    int METH_NOARGS

cdef extern from "decoder.h" nogil:
    const char *MCQ_CAPSULE
    int MCQ_MAX_ID, AVRO_MAX_DEPTH, AVRO_MAX_ITEMS
    ctypedef enum mcq_status:
        MCQ_OK
        MCQ_NO_MEMORY
    ctypedef struct mcq_batch
    ctypedef struct mcq_text:
        const char *bytes
        size_t length
    ctypedef struct mcq_transition:
        mcq_text src, dst
        double weight
    ctypedef enum avro_framing:
        AVRO_SINGLE_OBJECT
        AVRO_REGISTRY
        AVRO_RAW
    ctypedef struct avro_key:
        char bytes[17]
    ctypedef struct avro_message:
        mcq_text value, header
        bint is_error
    ctypedef struct avro_plans:
        avro_framing framing
    ctypedef struct avro_decoder:
        avro_plans plans
    ctypedef struct avro_sink:
        void *context
        mcq_status (*take)(void *, const mcq_transition *, size_t, size_t *) noexcept nogil
    ctypedef struct avro_pass:
        const avro_message *messages
        size_t count, limit, next, transitions, accepted, tombstones
        avro_key key
        mcq_status status
    bint avro_add_plan(avro_plans *, const avro_key *, const void *, size_t)
    avro_sink avro_chain_sink(const mcq_batch *)
    int avro_advance(avro_decoder *, avro_pass *, const avro_sink *)
    void avro_free_decoder(avro_decoder *)

cdef extern from "regroup.h" nogil:
    ctypedef struct avro_pack:
        uint32_t partition
        size_t count, length
        char *bytes
    ctypedef struct avro_packer:
        uint32_t partitions
        avro_pack *packs
        size_t count
    uint32_t avro_partition_of(mcq_text, uint32_t)
    mcq_status avro_pack_transitions(void *, const mcq_transition *, size_t, size_t *) noexcept
    void avro_free_packer(avro_packer *)

MAX_DEPTH, MAX_ITEMS, MAX_ID = AVRO_MAX_DEPTH, AVRO_MAX_ITEMS, MCQ_MAX_ID


@cython.final
cdef class Getter:
    """Calls a method of Message by its C function where it has one, for a fraction of the cost of a Python call."""

    cdef PyCFunction function
    cdef type owner
    cdef str name

    def __init__(self, name):
        self.name = name
        method = getattr(Message.__new__(Message), name)
        if type(method) is type(len) and PyCFunction_GetFlags(method) == METH_NOARGS:
            self.owner, self.function = Message, <PyCFunction>PyCFunction_GetFunction(method)

    cdef inline object of(self, message):
        return self.function(message, NULL) if type(message) is self.owner else getattr(message, self.name)()


cdef Getter ERROR = Getter("error"), VALUE = Getter("value"), HEADERS = Getter("headers")
cdef Getter TOPIC = Getter("topic"), PARTITION = Getter("partition")


cdef inline mcq_text text_of(bytes data) noexcept:
    return mcq_text(NULL, 0) if data is None else mcq_text(PyBytes_AS_STRING(data), PyBytes_GET_SIZE(data))


cdef list headers_of(message):
    """Return the headers, after dropping from the message any whose name is not UTF-8.

    For such a name the client leaves an exception set and a NULL in its list, which would crash whoever reads it next.
    """
    cdef list headers
    try:
        headers = HEADERS.of(message)
    except UnicodeDecodeError:
        return None
    if headers is not None and PyErr_Occurred():
        PyErr_Clear()
        headers = [header for header in headers if PyTuple_GET_ITEM(header, 0) != NULL]
        message.set_headers(headers)
    return headers


cpdef bytes schema_header(message):
    """Return the last `__value_schema_id` header, as Java does."""
    headers = headers_of(message)
    if headers is not None:
        for name, value in reversed(headers):
            if name == "__value_schema_id":
                return value
    return None


def run_ends(list messages not None, Py_ssize_t count):
    """Return where each run of one partition ends, in the first `count` messages. An error event is a run."""
    cdef list ends = []
    cdef str topic, run_topic = None
    cdef Py_ssize_t index
    run_partition = None
    for index in range(count):
        message = messages[index]
        topic = TOPIC.of(message) if ERROR.of(message) is None else None
        partition = PARTITION.of(message)
        if topic is None or topic != run_topic or (partition is not run_partition and partition != run_partition):
            ends.append(index)
            run_topic, run_partition = topic, partition
    return [*ends, count][1:]


def murmur2_partition(bytes key not None, uint32_t partitions):
    """Return the partition to which Java's producer sends a key."""
    if partitions == 0:
        raise ValueError("there must be a partition")
    return avro_partition_of(text_of(key), partitions)


cdef class Reader:
    cdef avro_decoder decoder

    def __init__(self, *, raw, registry):
        self.decoder.plans.framing = AVRO_RAW if raw else AVRO_REGISTRY if registry else AVRO_SINGLE_OBJECT

    def __dealloc__(self):
        avro_free_decoder(&self.decoder)

    def add_plan(self, bytes key not None, bytes plan not None):
        if len(key) != sizeof(avro_key):
            raise ValueError("not a key")
        if not avro_add_plan(&self.decoder.plans, <avro_key *><char *>key, <char *>plan, len(plan)):
            raise MemoryError


cdef class Sink:
    cdef avro_sink sink


cdef class ChainSink(Sink):
    cdef object capsule

    def __cinit__(self, capsule):
        self.capsule = capsule
        self.sink = avro_chain_sink(<mcq_batch *>PyCapsule_GetPointer(capsule, MCQ_CAPSULE))


cdef class ListSink(Sink):
    cdef readonly list rows

    def __cinit__(self):
        self.rows = []
        self.sink.context, self.sink.take = <void *>self.rows, append_rows


cdef mcq_status append_rows(void *rows, const mcq_transition *taken, size_t count, size_t *done) noexcept with gil:
    try:
        for row in taken[:count]:
            src, dst = row.src.bytes[: row.src.length].decode(), row.dst.bytes[: row.dst.length].decode()
            (<list>rows).append((src, dst, row.weight))
    except MemoryError:
        return MCQ_NO_MEMORY
    return MCQ_OK


cdef class PackSink(Sink):
    cdef avro_packer packer

    def __cinit__(self, uint32_t partitions):
        if partitions == 0:
            raise ValueError("there must be a partition")
        self.packer.partitions = partitions
        self.sink.context, self.sink.take = &self.packer, avro_pack_transitions

    def __dealloc__(self):
        avro_free_packer(&self.packer)

    def packs(self):
        cdef avro_pack *packs = self.packer.packs
        return [(pack.partition, pack.count, pack.bytes[: pack.length]) for pack in packs[: self.packer.count]]


cdef class Pass:
    cdef avro_pass state
    cdef Reader reader
    cdef Sink sink
    cdef list held  # the bytes that `state.messages` points into

    def __cinit__(self, Reader reader not None, list messages not None, Sink sink not None, size_t limit):
        cdef Py_ssize_t index, count = len(messages)
        cdef avro_message *taken = <avro_message *>PyMem_Malloc(count * sizeof(avro_message))
        cdef bytes value, header = None
        cdef bint with_headers = reader.decoder.plans.framing == AVRO_REGISTRY
        if not taken:
            raise MemoryError
        self.reader, self.sink, self.held = reader, sink, [None] * count
        self.state.messages, self.state.count, self.state.limit = taken, count, limit
        for index in range(count):
            message = messages[index]
            self.held[index] = value = VALUE.of(message)
            if with_headers and (header := schema_header(message)) is not None:
                self.held.append(header)
            taken[index] = avro_message(text_of(value), text_of(header), ERROR.of(message) is not None)

    def __dealloc__(self):
        PyMem_Free(<void *>self.state.messages)

    def advance(self):
        cdef int fault
        with nogil:
            fault = avro_advance(&self.reader.decoder, &self.state, &self.sink.sink)
        return fault

    def skip(self):
        self.state.next += 1

    @property
    def next(self):
        return self.state.next

    @property
    def totals(self):
        return self.state.transitions, self.state.accepted, self.state.tombstones

    @property
    def key(self):
        return self.state.key.bytes[: sizeof(avro_key)]

    @property
    def status(self):
        return self.state.status
