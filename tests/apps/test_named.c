/* Debian's BIND, whose zones are guarded by pthread rwlocks, under every rwlock. */
#include <arpa/inet.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "algos/rw/table.h"
#include "tests/record/recording.h"

/* The client asks 3,200 questions and makes 40 updates, and each takes at least one lock. */
enum { LEAST_READS = 3200, LEAST_WRITES = 40 };

#define AS_NAME(identifier, name, ...) name,
#define FOR_EACH_RWLOCK(name_) \
    for (const char *const *(name_) = LIST(MX_RW_ALGORITHMS(AS_NAME) "glibc"); *(name_); (name_)++)

static const char zone[] = "$TTL 60\n"
                           "@ SOA ns admin 1 60 60 60 60\n"
                           "@ NS ns\n"
                           "ns A 127.0.0.1\n";

/* named cannot have the kernel choose its port. */
static int free_port(void) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    int probe = socket(AF_INET, SOCK_STREAM, 0);
    cr_assert_eq(bind(probe, (struct sockaddr *)&address, size), 0);
    cr_assert_eq(getsockname(probe, (struct sockaddr *)&address, &size), 0);
    close(probe);
    return ntohs(address.sin_port);
}

/* With no recursion, validation or notifying, the server sends nothing but replies. */
static const char *configure(int port) {
    const char *path = scratch_path("named.conf");
    const char *text =
        format("options {\n"
               "  listen-on port %d { 127.0.0.1; }; listen-on-v6 { none; };\n"
               "  recursion no; dnssec-validation no; notify no; automatic-interface-scan no;\n"
               "  pid-file none; session-keyfile none; minimal-responses yes;\n"
               "};\n"
               "controls { };\n"
               "zone test { type primary; file \"zone-%d\"; allow-update { 127.0.0.1; }; };\n",
               port, port);
    write_file(path, text, strlen(text));
    write_file(scratch_path(format("zone-%d", port)), zone, strlen(zone));
    remove(scratch_path(format("zone-%d.jnl", port)));
    return path;
}

static void serve(const char *rwlock, const char *record_setting) {
    int port = free_port();
    struct child server = child_start((struct command){
        .argv = LIST(build_path("bind/named"), "-g", "-4", "-n", "4", "-c", configure(port)),
        .env = LIST(format("LD_LIBRARY_PATH=%s", build_path("bind/libraries")),
                    format("MX_ALGO=glibc,rwlock=%s", rwlock), "MX_VERBOSE=1", record_setting),
        .preload = shim_path(),
        .directory = scratch_dir(),
    });
    if (!child_await_output(&server, " running\n"))
        cr_assert_fail("%s", child_finish(&server).summary);
    struct outcome client = child_run((struct command){
        .argv = LIST("/usr/bin/python3", "-I", source_path("tests/apps/named_client.py"),
                     format("%d", port))});
    kill(server.pid, SIGTERM);
    struct outcome served = child_finish(&server);
    cr_assert(client.status == 0 && contains(client.out, "all answers are right"), "%s\nagainst %s",
              client.summary, served.summary);
    assert_status(served, 0);
    assert_contains(served.err, "MX_ALGO=glibc");
}

static uint64_t turns_under(struct recording recording, const char *rwlock, enum mx_rec_mode mode) {
    uint64_t turns = 0;
    FOR_EACH(use, recording, uses) {
        const struct mx_rec_group *group = &recording.groups[use->group];
        if (group->kind == MX_REC_RWLOCK && use->mode == mode && strcmp(group->algo, rwlock) == 0)
            turns += use->acquisitions;
    }
    return turns;
}

Test(apps, named_answers_rightly_during_updates) {
    FOR_EACH_RWLOCK(rwlock) serve(*rwlock, "MX_RECORD");
}

Test(apps, named_has_its_rwlocks_swapped_and_recorded) {
    FOR_EACH_RWLOCK(rwlock) {
        const char *path = scratch_path(format("%s.mx", *rwlock));
        serve(*rwlock, format("MX_RECORD=%s", path));
        struct recording recording = read_recording(path);
        cr_expect_geq(turns_under(recording, *rwlock, MX_REC_SHARED), LEAST_READS, "%s", *rwlock);
        cr_expect_geq(turns_under(recording, *rwlock, MX_REC_EXCLUSIVE), LEAST_WRITES, "%s",
                      *rwlock);
    }
}
