"""Usage: named_client.py PORT

Several connections add records to the zone `test` of a local name server and look names up in it.
"""

import socket
import struct
import sys
from concurrent.futures import ThreadPoolExecutor

CLIENTS, UPDATES, BATCH = 8, 5, 40
TYPE_A, TYPE_SOA, CLASS_IN, TTL = 1, 6, 1, 60
QUERY, UPDATE = 0, 5 << 11
CODE_MASK, NO_ERROR, NO_SUCH_NAME = 15, 0, 3
HEADER = struct.Struct("!6H")  # the ID, the flags and the sizes of the four sections


def entry(name, kind):
    labels = b"".join(bytes([len(label)]) + label.encode() for label in name.split("."))
    return labels + struct.pack("!xHH", kind, CLASS_IN)


class Connection:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.replies = self.socket.makefile("rb")

    def exchange(self, flags, question, *changes):
        """Returns the reply's code, its number of answers and its bytes."""
        message = HEADER.pack(1, flags, 1, 0, len(changes), 0) + question + b"".join(changes)
        self.socket.sendall(len(message).to_bytes(2, "big") + message)
        reply = self.replies.read(int.from_bytes(self.replies.read(2), "big"))
        _, flags, _, answers, _, _ = HEADER.unpack_from(reply)
        return flags & CODE_MASK, answers, reply

    def address_of(self, name):
        code, answers, reply = self.exchange(QUERY, entry(name, TYPE_A))
        assert (code, answers) in [(NO_ERROR, 1), (NO_SUCH_NAME, 0)], (name, reply)
        return socket.inet_ntoa(reply[-4:]) if answers else None

    def add(self, name, address):
        record = entry(name, TYPE_A) + struct.pack("!IH", TTL, 4) + socket.inet_aton(address)
        assert self.exchange(UPDATE, entry("test", TYPE_SOA), record)[0] == NO_ERROR

    def serial(self):
        *_, reply = self.exchange(QUERY, entry("test", TYPE_SOA))
        return struct.unpack("!5I", reply[-20:])[0]


def run_client(port, client):
    connection = Connection(port)
    for update in range(UPDATES):
        name, address = f"host-{client}-{update}.test", f"127.1.{client}.{update}"
        assert connection.address_of(name) is None
        connection.add(name, address)
        for _ in range(BATCH):
            assert connection.address_of(name) == address
            assert connection.address_of("ns.test") == "127.0.0.1"


def main():
    port = int(sys.argv[1])
    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(run_client, [port] * CLIENTS, range(CLIENTS)))
    assert Connection(port).serial() == 1 + CLIENTS * UPDATES, "updates overlapped"
    print("all answers are right")


main()
