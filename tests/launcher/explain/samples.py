"""The butterfly's code, as a result holds it."""

from launcher.network import load_network

A, B = [1, 0], [0, 1]
INPUTS = [[], [], [0], [1], [0], [1], [2, 3], [6], [6]]


def butterfly(coded=(1, 1), **changes):
    vectors = [A, B, A, B, A, B, *[list(coded)] * 3]
    code = [
        {"id": link.id, "from": link.tail, "to": link.head, "inputs": inputs, "vector": vector}
        for link, inputs, vector in zip(
            load_network("butterfly").links, INPUTS, vectors, strict=True
        )
    ]
    return {"rate": 2, "source": "s", "sinks": ["t1", "t2"], "code": code} | changes
