/* An idle lock that one run left in a file works in the next, whatever the settings of each. */
#include "algos/rw/table.h"
#include "tests/shim/run.h"

#include <stdio.h>

struct setting {
    struct lock lock;
    bool is_recorded;
    const char *more; /* NAME=VALUE, or NULL */
};

/* A rule that matches nothing still makes each lock carry its algorithm in a tag. */
#define IDLE_RULE ",absent+0x10=tas"

#define MUTEXES(id, name, ...) {.lock = {.algo = name, .swapped = true}},
#define RWLOCKS(id, name, ...) {.lock = {.algo = "rwlock=" name}},

static const struct setting settings[] = {
    {.lock = {0}},
    {.lock = {.algo = "glibc"}},
    MX_ALGORITHMS(MUTEXES) MX_RW_ALGORITHMS(RWLOCKS){.lock = {.algo = "spinlock=park"}},
    {.lock = {.algo = "bounded", .swapped = true}, .more = "MX_BYPASS=1"},
    {.lock = {.algo = "ticket,rwlock=task-fair", .swapped = true}, .more = "MX_WAIT=park"},
    {.lock = {.algo = "mcs,rwlock=phase-fair", .swapped = true}, .more = "MX_SHAKE=1"},
    {.lock = {.algo = "glibc" IDLE_RULE}},
    {.lock = {.algo = "clh,rwlock=phase-fair" IDLE_RULE, .swapped = true}},
    {.lock = {.algo = "glibc"}, .is_recorded = true},
    {.lock = {.algo = "glibc"}, .is_recorded = true, .more = "MX_LOCK_ORDER=1"},
    {.lock = {.algo = "glibc" IDLE_RULE}, .is_recorded = true, .more = "MX_TRACE=1"},
    {.lock = {.algo = "time-fair,rwlock=prefer-writer,spinlock=park", .swapped = true},
     .is_recorded = true},
    {.lock = {.algo = "ticket" IDLE_RULE, .swapped = true},
     .is_recorded = true,
     .more = "MX_LOCK_ORDER=1"},
};

enum { SETTINGS = sizeof settings / sizeof *settings };

static void run(const struct setting *setting, const char *scenario, const char *const *files) {
    const char *argv[SETTINGS + 4] = {program_path("scenario"), expectation(&setting->lock),
                                      scenario};
    for (int i = 0; files && files[i]; i++) argv[3 + i] = files[i];
    const char *recording = scratch_path("r.mx");
    remove(recording);
    const char *record = setting->is_recorded ? format("MX_RECORD=%s", recording) : "MX_RECORD";
    struct outcome outcome = run_under(
        &setting->lock, (struct command){.argv = argv, .env = LIST(record, setting->more)});
    cr_expect(outcome.status == 0 && !contains(outcome.err, "glibc directly"), "%s",
              outcome.summary);
}

Test(stored, idle_locks_work_under_every_pair_of_settings) {
    const char *files[SETTINGS + 1] = {0};
    for (int i = 0; i < SETTINGS; i++) {
        files[i] = scratch_path(format("%d", i));
        run(&settings[i], "stored/leave", LIST(files[i]));
    }
    for (int i = 0; i < SETTINGS; i++) run(&settings[i], "stored/take_up", files);
}

Test(stored, so_do_those_that_released_versions_left) {
    for (int i = 0; i < SETTINGS; i++) run(&settings[i], "stored/take_up_from_releases", NULL);
}

Test(stored, so_do_those_that_a_forked_child_left) {
    for (int i = 0; i < SETTINGS; i++)
        run(&settings[i], "stored/take_up_from_a_child", LIST(scratch_path(format("%d", i))));
}
