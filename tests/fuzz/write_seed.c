/* Writes a small recording of the current version to stdout, for the reader's fuzzer to start from.
 * It has what real ones seldom do: a guest, strays, far holds, launches, a relock, and a table in
 * two segments. */
#include "shim/format/file.h"

#include <stddef.h>
#include <stdio.h>
#include <string.h>

#define MS UINT64_C(1000000)

enum { RECORDS = 4, FIRST_LOCK = 0x4040, SECOND_LOCK = 0x4080, CONDVAR = 0x40c0 };

#define TABLE(constant, name, type) type name[RECORDS];
struct seed {
    struct mx_rec_header header;
    MX_REC_TABLES(TABLE)
};
#undef TABLE

static void lay_out(struct seed *seed, uint64_t at, uint32_t pid) {
    seed->header = (struct mx_rec_header){.version = MX_REC_VERSION,
                                          .header_size = sizeof seed->header,
                                          .run = 1,
                                          .pid = pid,
                                          .flags = MX_REC_TRACED,
                                          .began_ns = MS,
                                          .ended_ns = 900 * MS,
                                          .events_written = 5,
                                          .algo = "glibc",
                                          .command = "app"};
    memcpy(seed->header.magic, MX_REC_MAGIC, sizeof seed->header.magic);
#define LAY_OUT(constant, name, type)                      \
    seed->header.tables[constant] = (struct mx_rec_table){ \
        .record_size = sizeof(type),                       \
        .first_count = RECORDS / 2,                        \
        .used = RECORDS,                                   \
        .segments = {at + offsetof(struct seed, name),     \
                     at + offsetof(struct seed, name) + sizeof(type) * RECORDS / 2}};
    MX_REC_TABLES(LAY_OUT)
#undef LAY_OUT
}

static void add_names(struct seed *seed) {
    uint64_t in_app = UINT64_C(1) << MX_REC_PLACE_BITS;
    seed->rules[1] = (struct mx_rec_rule){1, 1, .algo = "ticket", .id = "app+0x4080"};
    seed->modules[1] = (struct mx_rec_module){1, .path = "/app"};
    seed->stacks[1] =
        (struct mx_rec_stack){1, 2, {in_app | 0x1100, 0x1200}, "heap@app+0x1100", .outer = 0};
    seed->groups[1] = (struct mx_rec_group){1, MX_REC_STATIC, .place = in_app | FIRST_LOCK,
                                            .algo = "glibc", .id = "app+0x4040"};
    seed->groups[2] = (struct mx_rec_group){
        1, MX_REC_FIRST_LOCK, .stack = 1, .instances = 2, .algo = "mcs", .id = "heap@app+0x1100"};
    seed->launches[1] = (struct mx_rec_launch){1, 99, 2 * MS, "helper"};
}

static void add_finished_waits(struct seed *seed) {
    struct mx_rec_wait wait = {.address = FIRST_LOCK,
                               .began_ns = 10 * MS,
                               .ended_ns = 700 * MS,
                               .passes = 50,
                               .held_ns = 600 * MS,
                               .blame_ns = MS,
                               .blame_tid = 2,
                               .blame_stack = 1,
                               .tid = 1,
                               .stack = 1,
                               .group = 1,
                               .outcome = MX_REC_ACQUIRED,
                               .passers = {{2, 1, 40}, {3, 1, 10}}};
    seed->uses[1] = (struct mx_rec_use){1, 1, 1, 1, 5, 1, .waits = 1, .total_ns = 690 * MS};
    seed->uses[2] = (struct mx_rec_use){1, 2, 2, 0, 500, 400, .failed_trylocks = 400};
    seed->details[1] = (struct mx_rec_details){1, .longest = wait, .passers = {{2, 1, 40}}};
    seed->details[1].buckets[mx_rec_bucket_of(690 * MS)] = 1;
    seed->sites[1] = (struct mx_rec_site){1, 1, 1, 0, 1, 690 * MS, 1, MS, .lock_wait_ns = 690 * MS};
    seed->events[1] =
        (struct mx_rec_event){MX_REC_EVENT_WAIT, 1, 1, 0, 1, 0, FIRST_LOCK, 10 * MS, 700 * MS, 50};
    seed->events[2] =
        (struct mx_rec_event){MX_REC_EVENT_HOLD, 2, 1, 0, 1, 3, FIRST_LOCK, 20 * MS, 21 * MS, 0};
    seed->strays[1] = (struct mx_rec_stray){1, 1, "one", wait};
    wait.tid = 9;
    wait.group = 0;
    seed->strays[2] = (struct mx_rec_stray){1, 0, "unlisted", wait};
}

/* Threads 1 and 2 are deadlocked, and thread 3 has been signalled behind them. */
static void add_open_waits(struct seed *seed) {
    seed->threads[1] = (struct mx_rec_thread){1,
                                              1,
                                              "one",
                                              .hold_count = 1,
                                              .holds = {{FIRST_LOCK, 800 * MS, .group = 1}},
                                              .request = {SECOND_LOCK, 810 * MS, .group = 2}};
    seed->threads[2] = (struct mx_rec_thread){
        1, 2, "two", .request = {FIRST_LOCK, 820 * MS, .turnstile = 1, .group = 1, .stack = 1}};
    seed->far_holds[1] = (struct mx_rec_far_hold){1, 2, {SECOND_LOCK, .group = 2}};
    seed->threads[3] =
        (struct mx_rec_thread){1, 3, "three",
                               .sleep = {MX_REC_WOKEN, CONDVAR, FIRST_LOCK, 700 * MS,
                                         .woken_ns = 750 * MS, .turnstile = 1, .group = 1}};
    seed->turnstiles[1] = (struct mx_rec_turnstile){.live = 1,
                                                    .key = FIRST_LOCK * UINT64_C(0x10000) + 2,
                                                    .turns = 9,
                                                    .timed_ns = 800 * MS,
                                                    .tid = 1,
                                                    .count = 1,
                                                    .long_hold_count = 1,
                                                    .short_streak_count = 1,
                                                    .long_holds = {{760 * MS, 790 * MS, 2, 1}},
                                                    .short_streaks = {{8, 2, 1, 8}}};
}

/* Two threads took the two locks in opposite orders, one of them under a gate. */
static void add_lock_order(struct seed *seed) {
    struct mx_rec_edge_end first = {1, FIRST_LOCK, .group = 1, .stack = 1};
    struct mx_rec_edge_end second = {2, SECOND_LOCK, .group = 2};
    seed->header.flags |= MX_REC_ORDERED;
    seed->edges[1] = (struct mx_rec_edge){.held = first, .taken = second, .tids = {1, 2}};
    seed->edges[2] = (struct mx_rec_edge){
        .held = second, .taken = first, .gate_count = 1, .gates = {6}, .tids = {1}};
    for (int i = 1; i <= 2; i++) seed->edges[i].live = mx_rec_edge_digest(&seed->edges[i]);
}

/* Thread 2 was behind thread 1 for a while, and both were seen to sleep and to lack a CPU. */
static void add_watches(struct seed *seed) {
    seed->header.flags |= MX_REC_WATCHED;
    struct mx_rec_watch watch = {.live = 1, .began_ns = 20 * MS, .ended_ns = 600 * MS};
    seed->watches[1] = seed->watches[2] = seed->watches[3] = watch;
    struct mx_rec_watch *behind = &seed->watches[1], *end = &seed->watches[2];
    behind->tid = 2;
    behind->address = FIRST_LOCK;
    behind->group = behind->hold_stack = 1;
    behind->behind_ns = 500 * MS;
    behind->awaited = end->address = SECOND_LOCK;
    behind->awaited_group = end->group = 2;
    end->tid = end->waiter_pid = 1;
    end->waiter_tid = 2;
    end->priority = 39;
    end->blocked_ns = end->runnable_ns = 250 * MS;
    end->frames[0] = UINT64_C(1) << MX_REC_PLACE_BITS | 0x1300;
    strcpy(end->call_name, "read");
    strcpy(end->rival, "rival");
    seed->watches[3].flags = MX_REC_ALL_THROTTLED;
    seed->watches[3].runnable_ns = seed->watches[3].throttled_ns = 500 * MS;
}

int main(void) {
    static struct seed host_and_guest[2];
    for (uint32_t i = 0; i < 2; i++) {
        lay_out(&host_and_guest[i], i * sizeof(struct seed), 1 + i);
        add_names(&host_and_guest[i]);
        add_finished_waits(&host_and_guest[i]);
        add_watches(&host_and_guest[i]);
    }
    add_open_waits(&host_and_guest[0]);
    add_lock_order(&host_and_guest[1]);
    host_and_guest[0].header.volume_size = sizeof host_and_guest;
    host_and_guest[0].header.next_guest = sizeof(struct seed);
    return fwrite(host_and_guest, sizeof host_and_guest, 1, stdout) != 1 || fflush(stdout) != 0;
}
