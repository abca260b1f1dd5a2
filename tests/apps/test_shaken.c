/* Real programs give the right answers however they are shaken. */
#include <signal.h>
#include <stdio.h>

#include "tests/shim/run.h"

/* One seed for each strategy. */
static const int seeds[] = {8, 9, 10, 11, 14, 15};

#define FOR_EACH_SEED(seed) \
    for (const int *(seed) = seeds; (seed) < seeds + sizeof seeds / sizeof *seeds; (seed)++)

static struct child start_shaken(int seed, const char *setting, const char *const *argv) {
    return child_start((struct command){.argv = argv,
                                        .env = LIST(format("MX_SHAKE=%d", seed),
                                                    seed % 2 ? "MX_ALGO=bounded" : "MX_ALGO=glibc",
                                                    "MX_VERBOSE=1", setting),
                                        .preload = shim_path()});
}

static struct outcome finish_shaken(struct child *child, int seed) {
    struct outcome run = child_finish(child);
    assert_status(run, 0);
    assert_contains(run.err, format(" MX_SHAKE=%d\n", seed));
    return run;
}

/* The thread that grows the hash table has a bug that shaking finds: see docs/shaking.md. */
Test(apps, shaken_memcached_keeps_every_value) {
    const char *ports = scratch_path("ports");
    const char *const *ask =
        LIST("/usr/bin/python3", "-I", source_path("tests/apps/memcached_client.py"), ports);
    FOR_EACH_SEED(seed) {
        remove(ports);
        struct child server =
            start_shaken(*seed, format("MEMCACHED_PORT_FILENAME=%s", ports),
                         LIST("memcached", "--listen=127.0.0.1", "--port=-1", "--udp-port=0",
                              "--threads=12", "--user=root", "--extended=no_hashexpand"));
        struct outcome client = child_run((struct command){.argv = ask});
        kill(server.pid, SIGTERM);
        finish_shaken(&server, *seed);
        assert_status(client, 0);
        assert_contains(client.out, "all values are right");
    }
}

Test(apps, shaken_rocksdb_finds_every_key_while_writing) {
    FOR_EACH_SEED(seed) {
        struct child bench = start_shaken(
            *seed, NULL,
            LIST("db_bench", "--benchmarks=fillseq,readwhilewriting", "--threads=6", "--num=3000",
                 format("--db=%s", scratch_path("db")), "--write_buffer_size=262144",
                 "--compression_type=none", "--progress_reports=false", "--seed=1"));
        assert_contains(finish_shaken(&bench, *seed).out, "(3000 of 3000 found)");
    }
}
