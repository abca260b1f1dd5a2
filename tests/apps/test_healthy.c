/* Reports on real programs that have nothing wrong with them, alone and beside busy processes. */
#include "tests/cli/driver.h"

#include <signal.h>
#include <string.h>

enum { BUSY_PROCESSES = 3 };

static json_t *report_on(const char *program, const char *setting) {
    MUST("env", setting, "/usr/bin/python3", "-I", source_path("tests/apps/healthy.py"), program,
         scratch_dir(), cli_path(), "run", "-o", recording_path(), "--");
    json_t *report = json_report(recording_path());
    cr_assert_gt(size_at(report, "mutexes"), 10);
    return report;
}

static bool is(json_t *finding, const char *key, const char *value) {
    const char *text = json_string_value(at(finding, key));
    return text && strcmp(text, value) == 0;
}

/* glibc's locks are unfair, so a healthy program may starve a thread. The cure must then work. */
static void assert_cured(const char *program, json_t *starvation) {
    cr_assert(json_is_string(at(starvation, "cure")), "%s", json_dumps(starvation, 0));
    json_t *findings = at(report_on(program, text_at(starvation, "cure")), "findings"), *finding;
    size_t i;
    json_array_foreach(findings, i, finding) cr_assert(
        !is(finding, "verdict", "starvation") || !is(finding, "id", text_at(starvation, "id")),
        "%s", json_dumps(finding, 0));
}

static void assert_no_false_alarm(const char *program) {
    json_t *report = report_on(program, "MX_ALGO=glibc"), *finding;
    cr_assert_eq(size_at(report, "deadlocks"), 0);
    size_t i, shortages = 0;
    json_array_foreach(at(report, "findings"), i, finding) {
        cr_assert(!is(finding, "verdict", "deadlock") && !is(finding, "verdict", "abandoned"), "%s",
                  json_dumps(finding, 0));
        if (is(finding, "verdict", "starvation")) assert_cured(program, finding);
        shortages += (is(finding, "cause", "no-cpu") || is(finding, "cause", "preempted")) &&
                     json_is_null(at(finding, "cure"));
    }
    cr_assert_leq(shortages, 1, "%s", json_dumps(at(report, "findings"), 0));
}

static void assert_healthy(const char *program) {
    assert_no_false_alarm(program);
    struct child busy[BUSY_PROCESSES];
    for (int i = 0; i < BUSY_PROCESSES; i++)
        busy[i] = child_start(
            (struct command){.argv = LIST("sh", "-c", "while kill -0 $PPID; do :; done")});
    assert_no_false_alarm(program);
    for (int i = 0; i < BUSY_PROCESSES; i++) {
        kill(busy[i].pid, SIGKILL);
        child_finish(&busy[i]);
    }
}

Test(healthy, memcached_raises_no_false_alarm) { assert_healthy("memcached"); }
Test(healthy, mariadb_raises_no_false_alarm) { assert_healthy("mariadb"); }
Test(healthy, rocksdb_raises_no_false_alarm) { assert_healthy("rocksdb"); }
Test(healthy, node_raises_no_false_alarm) { assert_healthy("node"); }

Test(healthy, redis_raises_no_false_alarm_and_its_parked_threads_can_be_ignored) {
    assert_healthy("redis");
    struct outcome run = MUST(cli_path(), "report", "--json", "--long-wait=1us", "--ignore",
                              "io_threads_mutex", recording_path());
    json_t *report = parse_json(run.out);
    assert_lacks(json_dumps(at(report, "findings"), 0), "io_threads_mutex");
    assert_contains(json_dumps(at(report, "notes"), 0),
                    "--ignore io_threads_mutex left 1 lock out");
}
