"""A memcached of our own on loopback, and a client that checks every reply.

Requests go in large batches, so that the server does most of the work and Python little.
"""

import re
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from locks import TIMEOUT_S, Failure, Lock

LOOPBACK = "127.0.0.1"
CONNECTIONS = 8
KEYS = [b"key-%d" % number for number in range(50)]
READS_PER_WRITE = 9
REQUESTS_PER_BATCH = len(KEYS) * (1 + READS_PER_WRITE)

# Every connection uses the same keys, and the value of a key is the key.
WRITES = b"".join(b"set %s 0 0 %d noreply\r\n%s\r\n" % (key, len(key), key) for key in KEYS)
VALUES = b"".join(b"VALUE %s 0 %d\r\n%s\r\n" % (key, len(key), key) for key in KEYS)
BATCH = WRITES + b"get %s\r\n" % b" ".join(KEYS) * READS_PER_WRITE
REPLY = (VALUES + b"END\r\n") * READS_PER_WRITE


def await_port(server: "subprocess.Popen[str]", port_file: Path) -> int:
    deadline = time.monotonic() + TIMEOUT_S
    while not port_file.exists():
        if server.poll() is not None or time.monotonic() > deadline:
            raise Failure("memcached did not start")
        time.sleep(0.002)
    port = int(re.findall(r"TCP INET: (\d+)", port_file.read_text())[0])
    port_file.unlink()
    return port


def send_batches(port: int, batches: int) -> None:
    with socket.create_connection((LOOPBACK, port), TIMEOUT_S) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with connection.makefile("rb") as replies:
            for _ in range(batches):
                connection.sendall(BATCH)
                if replies.read(len(REPLY)) != REPLY:
                    raise Failure("memcached gave a wrong reply")


def request_rate(port: int, requests: int) -> float:
    batches = max(1, requests // REQUESTS_PER_BATCH // CONNECTIONS)
    began = time.perf_counter()
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        for client in [pool.submit(send_batches, port, batches) for _ in range(CONNECTIONS)]:
            client.result()
    return batches * REQUESTS_PER_BATCH * CONNECTIONS / (time.perf_counter() - began)


def serve(lock: Lock, requests: int, scratch: Path) -> float:
    port_file = scratch / "port"
    # Port -1 has the kernel choose. The user counts only if root runs this.
    command = ["memcached", f"--listen={LOOPBACK}", "--port=-1", "--udp-port=0", "--user=root"]
    # The thread that grows the hash table has a bug that shaking finds: see docs/shaking.md.
    server = subprocess.Popen(
        [*command, f"--threads={CONNECTIONS}", "--extended=no_hashexpand"],
        env=lock.environment() | {"MEMCACHED_PORT_FILENAME": str(port_file)},
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        rate = request_rate(await_port(server, port_file), requests)
    except (Failure, OSError) as error:
        server.kill()
        raise Failure(f"{lock.name}: memcached: {error}\n{server.communicate()[1]}") from None
    finally:
        server.kill()  # asked politely, it takes up to a second to go
    lock.check_was_in_use(server.communicate()[1])
    return rate
