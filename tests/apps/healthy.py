"""Usage: healthy.py PROGRAM FOLDER LAUNCHER...

Starts one of the PROGRAMS below behind the words of LAUNCHER, gives it a few seconds of ordinary
work, and shuts it down. Its files and sockets go in FOLDER. Only the launcher's report, and
whatever else goes to standard error, is passed on.
"""

import getpass
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).parent

NODE_SERVER = """
const http = require('http'), zlib = require('zlib'), crypto = require('crypto'), fs = require('fs');
const socketPath = process.argv[1], text = crypto.randomBytes(8192).toString('hex');
const server = http.createServer((request, response) =>
    fs.stat('.', () => crypto.pbkdf2(request.url, 'salt', 100, 32, 'sha256', () =>
        zlib.gzip(text, (error, packed) => response.end(packed)))));
const get = path => new Promise(done => http.get({socketPath, path}, async response => {
    const parts = [];
    for await (const part of response) parts.push(part);
    if (zlib.gunzipSync(Buffer.concat(parts)).toString() !== text) process.exit(1);
    done();
}));
const client = async () => { for (let i = 0; i < 100; i++) await get('/' + i); };
server.listen(socketPath, () => Promise.all(Array.from({length: 16}, client)).then(() => {
    server.close();
    process.exit(0);
}));
"""


def run(*words: str) -> None:
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)


def accepts(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


@contextmanager
def serving(words: list[str], is_ready: Callable[[], bool]) -> Iterator[None]:
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as server:
        try:
            while not is_ready():
                if server.poll() is not None:
                    sys.exit("the server ended before it was ready")
                time.sleep(0.01)
            yield
        finally:
            server.terminate()
    if server.returncode:
        sys.exit(f"the server ended with status {server.returncode}")


def memcached(folder: Path, launcher: list[str]) -> None:
    port_file = folder / "port"
    port_file.unlink(missing_ok=True)
    # Port -1 has the kernel choose. The user counts only if root runs this.
    server = ["memcached", "--listen=127.0.0.1", "--port=-1", "--udp-port=0", "--user=root"]
    words = ["env", f"MEMCACHED_PORT_FILENAME={port_file}", *launcher, *server]
    with serving(words, port_file.exists):
        for _ in range(3):
            run(sys.executable, "-I", str(HERE / "memcached_client.py"), str(port_file))


def answers_ping(path: Path) -> bool:
    """Redis accepts connections while it is still loading, and refuses their commands."""
    ping = subprocess.run(["redis-cli", "-s", str(path), "ping"], capture_output=True, check=False)
    return ping.stdout == b"PONG\n"


def redis(folder: Path, launcher: list[str]) -> None:
    """Its main thread parks the idle I/O threads by holding a mutex of theirs."""
    path, program = folder / "redis", folder / "redis-server"
    if not program.exists():
        program.symlink_to("/usr/bin/redis-check-rdb")  # one binary, which goes by its name
    server = [str(program), "--port", "0", "--unixsocket", str(path), "--dir", str(folder)]
    options = ["--save", "", "--appendonly", "yes", "--io-threads", "2"]
    with serving([*launcher, *server, *options], lambda: answers_ping(path)):
        run("redis-benchmark", "-s", str(path), "-n", "8000", "-P", "16", "-t", "set,get,lpush")


def mariadb(folder: Path, launcher: list[str]) -> None:
    path, data = folder / "mariadb", folder / "data"
    data.mkdir(exist_ok=True)
    server = [
        "/usr/sbin/mariadbd",
        "--no-defaults",
        f"--user={getpass.getuser()}",
        f"--datadir={data}",
        f"--socket={path}",
        f"--log-error={folder / 'log'}",
        "--skip-networking",
        "--skip-grant-tables",
        "--innodb-log-file-size=16M",
        f"--init-file={folder / 'init.sql'}",
    ]
    (folder / "init.sql").write_text("CREATE DATABASE IF NOT EXISTS sbtest;\n")
    load = ["sysbench", "oltp_read_write", f"--mysql-socket={path}", "--table-size=5000"]
    with serving([*launcher, *server], lambda: accepts(path)):
        run(*load, "cleanup")
        run(*load, "prepare")
        run(*load, "--threads=8", "--time=2", "run")


def rocksdb(folder: Path, launcher: list[str]) -> None:
    options = ["--write_buffer_size=1048576", "--compression_type=none", "--progress_reports=false"]
    load = ["--benchmarks=fillrandom,readwhilewriting", "--threads=4", "--num=20000"]
    run(*launcher, "db_bench", f"--db={folder / 'db'}", *options, *load)


def node(folder: Path, launcher: list[str]) -> None:
    run(*launcher, "node", "-e", NODE_SERVER, str(folder / "node"))


PROGRAMS = {program.__name__: program for program in (memcached, redis, mariadb, rocksdb, node)}

PROGRAMS[sys.argv[1]](Path(sys.argv[2]), sys.argv[3:])
