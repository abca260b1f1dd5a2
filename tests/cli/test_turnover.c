/* What a finding points to keeps its name, however many threads and plugins come and go. */
#include "tests/cli/driver.h"

#include <string.h>
#include <sys/stat.h>

static json_t *report_after_threads(const char *option, const char *scene) {
    RECORD(option, program_path("turnover"), scene);
    json_t *report = json_report(recording_path());
    json_t *merged = named(named(report, "mutexes", "stats"), "threads", "(exited threads)");
    cr_assert_gt(number_at(merged, "acquisitions"), 2500);
    return report;
}

Test(turnover, a_stalls_victim_and_culprit_outlast_threads_that_waited_longer_elsewhere) {
    json_t *config = named(report_after_threads("--", "lesser-stall"), "mutexes", "config");
    assert_text(config, "verdict", "slow-holder");
    assert_text(named(config, "threads", "victim"), "longest_wait.holder.name", "reloader");
}

Test(turnover, threads_that_a_wait_will_blame_are_kept_until_it_ends) {
    json_t *config = named(report_after_threads("--", "open-wait"), "mutexes", "config");
    json_t *victim = named(config, "threads", "victim");
    assert_text(victim, "longest_wait.holder.name", "reloader");
    assert_number(named(victim, "passed_by", "passer"), "passes", 20);
}

Test(turnover, the_threads_of_a_lock_order_cycle_are_kept) {
    json_t *cycle = at(report_after_threads("--lock-order", "lock-order"), "lock_order.cycles.0");
    named(cycle, "edges", "forwards");
    named(cycle, "edges", "backwards");
}

static void assert_plugin_is_named(json_t *report, const char *module) {
    json_t *mutex = at(report, "mutexes.0");
    assert_text(mutex, "name", "plugin_lock");
    cr_assert(starts_with(text_at(mutex, "id"), format("%s+0x", module)), "%s",
              text_at(mutex, "id"));
    json_t *wait = at(named(mutex, "threads", "victim"), "longest_wait");
    char *site = site_of("plugin_call", "libreloaded.c", "the plugin locks");
    assert_text(wait, "site", site);
    assert_text(wait, "holder.site", site);
    cr_assert(starts_with(text_at(wait, "holder.stack.0.address"), module));
    cr_assert_eq(size_at(report, "losses"), 0);
}

Test(turnover, a_plugin_is_recorded_once_however_often_it_is_reloaded) {
    RECORD(program_path("turnover"), "plugin", program_path("libreloaded.so"), "3000");
    assert_plugin_is_named(json_report(recording_path()), "libreloaded.so");
    struct stat status;
    cr_assert_eq(stat(recording_path(), &status), 0);
    cr_assert_lt(status.st_size, 100000);
}

Test(turnover, plugins_keep_their_names_when_they_outnumber_the_descriptors) {
    RECORD(program_path("turnover"), "plugin", program_path("libreloaded.so"), "400",
           scratch_dir());
    struct outcome report = MUST("sh", "-c", "ulimit -n 64; exec \"$@\"", "sh", cli_path(),
                                 "report", "--json", recording_path());
    assert_plugin_is_named(parse_json(report.out), "plugin400.so");
}
