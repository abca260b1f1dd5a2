/* Deadlocks that did not happen. Each correct program has a twin, one step away, that could. */
#include "tests/cli/driver.h"

#include <glib.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

static json_t *report_under(const char *algo, const char *program, const char *const *arguments) {
    const char *argv[64] = {cli_path(), "run", "--lock-order", "-o", recording_path(), "-a", algo};
    size_t count = 7;
    argv[count++] = program_path(program);
    while (*arguments) argv[count++] = *arguments++;
    must_run(argv);
    return json_report(recording_path());
}

#define SCRIPT_UNDER(algo, ...) report_under(algo, "order_script", LIST(__VA_ARGS__))
#define SCRIPT(...) SCRIPT_UNDER("glibc", __VA_ARGS__)
#define CROWD(...) report_under("glibc", "order_crowds", LIST(__VA_ARGS__))

static size_t warnings_in(json_t *report) {
    size_t count = 0;
    for (size_t i = 0; i < size_at(report, "findings"); i++)
        count += strcmp(text_at(report, format("findings.%zu.verdict", i)), "lock-order") == 0;
    return count;
}

static char *order_of(json_t *report) { return json_dumps(at(report, "lock_order"), 0); }

static bool is_complete(json_t *report) { return json_is_true(at(report, "lock_order.complete")); }

static json_t *assert_clear(json_t *report) {
    cr_assert_eq(size_at(report, "lock_order.cycles"), 0, "%s", order_of(report));
    cr_assert_eq(warnings_in(report), 0);
    cr_assert(is_complete(report), "%s", order_of(report));
    return report;
}

/* One finding, whose edges join up, each with a thread of its own. */
static json_t *assert_cycle(size_t length, json_t *report) {
    cr_assert_eq(size_at(report, "lock_order.cycles"), 1, "%s", order_of(report));
    cr_assert_eq(warnings_in(report), 1);
    assert_text(report, "findings.0.verdict", "lock-order");
    json_t *edges = at(report, "lock_order.cycles.0.edges");
    cr_assert_eq(json_array_size(edges), length, "%s", order_of(report));
    for (size_t i = 0; i < length; i++) {
        json_t *edge = json_array_get(edges, i), *next = json_array_get(edges, (i + 1) % length);
        assert_number(edge, "takes.instance", number_at(next, "holds.instance"));
        for (size_t j = 0; j < i; j++)
            cr_assert_neq(number_at(edge, "tid"), number_at(json_array_get(edges, j), "tid"));
    }
    return report;
}

/* Such as " L3 L4 L5". */
static char *locks(int first, int last) {
    char *script = "";
    for (int i = first; i <= last; i++) script = format("%s L%d", script, i);
    return script;
}

Test(lock_order, each_edge_has_its_thread_and_both_calls) {
    json_t *report = assert_cycle(2, CROWD("pair", "0", "inverted"));
    char *text = MUST(cli_path(), "report", recording_path()).out;
    char *page = MUST(cli_path(), "report", "--html", recording_path()).out;
    assert_contains(text, "LOCK ORDER");
    const char *const threads[] = {"payer", "refunder"}, *const functions[] = {"pay", "refund"};
    for (size_t i = 0; i < 4; i++) {
        const char *function = functions[i / 2], *role = i % 2 ? "takes" : "holds";
        json_t *edge = named(report, "lock_order.cycles.0.edges", threads[i / 2]);
        char *site = site_of(function, "order_crowds.cc", format("%s %s", function, role));
        assert_contains(text_at(edge, format("%s.site", role)), site);
        assert_contains(text_at(edge, format("%s.stack.0.function", role)), function);
        assert_contains(text, site);
        assert_contains(page, site);
    }
}

Test(lock_order, a_report_says_whether_it_was_checked) {
    json_t *report = assert_clear(SCRIPT("1: L0 L1", "2: L0 L1"));
    assert_number(report, "lock_order.edge_count", 1);
    assert_contains(MUST(cli_path(), "report", recording_path()).out, "Lock order was checked:");
    RECORD(program_path("order_script"), "1: L0 L1", "2: L1 L0");
    report = json_report(recording_path());
    cr_assert(json_is_null(json_object_get(report, "lock_order")));
    cr_assert_eq(warnings_in(report), 0);
}

Test(lock_order, the_variable_does_the_same_and_needs_a_recording) {
    struct command command = {
        .argv = LIST(program_path("order_script"), "1: L0 L1", "2: L1 L0"),
        .env = LIST("MX_LOCK_ORDER=1", "MX_TRACE=1", format("MX_RECORD=%s", recording_path())),
        .preload = shim_path()};
    assert_exits_with(0, child_run(command));
    assert_cycle(2, json_report(recording_path()));
    command.env = LIST("MX_LOCK_ORDER=1");
    struct outcome refused = child_run(command);
    assert_exits_with(2, refused);
    assert_contains(refused.err, "Set MX_RECORD");
}

Test(lock_order, a_gate_round_both_orders_keeps_them_apart) {
    assert_clear(SCRIPT("1: L5 L0 L1", "2: L5 L1 L0"));
    assert_clear(SCRIPT("1: R5 L0 L1", "2: W5 L1 L0"));
    assert_clear(SCRIPT("1: T5 L0 L1", "2: D5 L1 L0"));
    assert_clear(SCRIPT("1: S0 L0 L1", "2: S0 L1 L0"));
    assert_cycle(2, SCRIPT("1: R5 L0 L1", "2: R5 L1 L0"));
    assert_cycle(2, SCRIPT("1: L5 L0 L1", "2: L6 L1 L0"));
    assert_cycle(2, SCRIPT("1: L5 L0 U5 L1", "2: L5 L1 L0"));
}

Test(lock_order, a_semaphore_is_a_gate_only_while_it_lets_in_one) {
    assert_clear(SCRIPT("1: P0 L0 L1", "2: P0 L1 L0"));
    assert_cycle(2, SCRIPT("1: V0", "1: P0 L0 L1", "2: P0 L1 L0"));
    assert_cycle(2, SCRIPT("1: P0 L0 L1", "3: V0", "1: P0 L0 L1", "2: P0 L1 L0"));
}

Test(lock_order, a_gate_need_only_part_two_edges) {
    assert_clear(SCRIPT("1: L5 L0 L1", "2: L1 L2", "3: L5 L2 L0"));
    assert_cycle(3, SCRIPT("1: L5 L0 L1", "2: L1 L2", "3: L2 L0"));
    assert_clear(SCRIPT("1: L5 L0 L1", "1: L6 L0 L1", "2: L5 L6 L1 L0"));
    assert_cycle(2, SCRIPT("1: L5 L0 L1", "1: L6 L0 L1", "2: L5 L1 L0"));
}

Test(lock_order, a_call_that_gives_up_closes_no_cycle) {
    assert_clear(SCRIPT("1: L0 L1", "2: L1 T0", "3: L1 D0"));
    assert_clear(SCRIPT("1: W0 W1", "2: W1 r0", "3: W1 w0"));
    assert_cycle(2, SCRIPT("1: T0 L1", "2: D1 L0"));
    assert_cycle(2, SCRIPT("1: r0 W1", "2: w1 W0"));
    assert_clear(CROWD("scoped", "20"));
}

Test(lock_order, readers_wait_only_for_writers) {
    assert_clear(SCRIPT("1: R0 R1", "2: R1 R0", "3: W0", "4: W1"));
    assert_clear(SCRIPT("1: R0 L1", "2: L1 R0", "3: W0"));
    assert_clear(SCRIPT("1: R0 W1", "2: W1 R0"));
    assert_cycle(2, SCRIPT("1: R0 W1", "2: R1 W0"));
    assert_cycle(2, SCRIPT("1: W0 R1", "2: W1 R0"));
    json_t *report = assert_cycle(2, SCRIPT("1: W0 L1", "2: L1 R0"));
    json_t *reader = named(report, "lock_order.cycles.0.edges", "t2");
    assert_text(reader, "takes.kind", "rwlock");
    assert_text(reader, "takes.mode", "read");
}

Test(lock_order, a_waiting_writer_stops_readers_only_where_glibc_prefers_it) {
    assert_clear(SCRIPT("1: R8 L1", "2: L1 R8"));
    assert_clear(SCRIPT("1: R8 L1", "2: L1 R8", "1: W8"));
    json_t *report = assert_cycle(2, SCRIPT("1: R8 L1", "2: L1 R8", "3: W8"));
    assert_contains(order_of(report), "a waiting writer keeps readers out");
    assert_clear(SCRIPT_UNDER("rwlock=prefer-writer", "1: R8 L1", "2: L1 R8", "3: W8"));
}

Test(lock_order, each_edge_needs_a_thread_of_its_own) {
    assert_clear(SCRIPT("1: L0 L1", "1: L1 L0"));
    assert_clear(SCRIPT("1: L0 L1", "2: L1 L2", "1: L2 L0", "2: L2 L0", "2: L0 L1"));
    assert_cycle(3, SCRIPT("1: L0 L1", "2: L0 L1", "1: L1 L2", "2: L2 L0", "3: L2 L0"));
    assert_cycle(2, SCRIPT("1: L0 L1 L2", "2: L2 L0"));
}

Test(lock_order, a_relock_is_an_edge_only_after_a_condvar_wait) {
    assert_clear(SCRIPT("1: L9 L0 L9", "2: L9 L0"));
    assert_clear(SCRIPT("1: R0 L1 R0", "2: W0 L1"));
    const char *const algos[] = {"glibc", "ticket"};
    for (size_t i = 0; i < 2; i++) {
        assert_clear(SCRIPT_UNDER(algos[i], "1: L0 L1 C1", "2: L0 L1"));
        assert_cycle(2, SCRIPT_UNDER(algos[i], "1: L0 L1 C0", "2: L0 L1"));
    }
}

Test(lock_order, a_new_lock_in_old_memory_starts_afresh) {
    assert_clear(SCRIPT("1: L0 L1", "1: I1", "2: L1 L0"));
    assert_clear(SCRIPT("1: L0 L1", "1: Z0", "2: L1 L0"));
    assert_clear(SCRIPT("1: L0 L8", "1: I8", "2: L8 L0"));
    assert_clear(SCRIPT("1: W0 W1", "1: i1", "2: W1 W0"));
    assert_clear(SCRIPT("1: W0 W1", "1: z0", "2: W1 W0"));
    assert_clear(SCRIPT_UNDER("mcs,rwlock=task-fair", "1: W0 L1", "1: Z1", "2: L1 W0"));
    assert_clear(CROWD("stacks", "6"));
    assert_cycle(2, SCRIPT("1: L0 L8", "2: L8 L0", "1: I8 Z0 L0 L8"));
    assert_cycle(2, SCRIPT("1: L5 L0 L1", "1: Z5", "2: L5 L1 L0"));
}

Test(lock_order, a_harmless_first_sighting_hides_no_later_one) {
    assert_cycle(2, SCRIPT("1: L0 L1", "1: L1 L0", "2: L1 L0"));
    assert_cycle(2, SCRIPT("1: L5 L0 L1", "2: L5 L1 L0", "2: L1 L0"));
    assert_cycle(2, SCRIPT("1: L0 L1", "2: L1 T0", "2: L1 L0"));
    assert_cycle(2, SCRIPT("1: R0 L1", "2: L1 R0", "2: L1 W0"));
    assert_cycle(2, SCRIPT("1: W5 L0 L1", "2: R5 L1 L0", "1: R5 L0 L1"));
    const char *turns[16] = {"1: L0 L1", "1: L5 L1 L0"};
    for (int thread = 2; thread <= 12; thread++) turns[thread] = format("%d: L5 L0 L1", thread);
    assert_clear(report_under("glibc", "order_script", turns));
    turns[13] = "12: L0 L1";
    assert_cycle(2, report_under("glibc", "order_script", turns));
}

Test(lock_order, every_algorithm_shows_it) {
    char **lines = g_strsplit(g_strchomp(MUST(cli_path(), "list").out), "\n", 0);
    size_t count = 1; /* the first line has the headings */
    for (; lines[count] && *lines[count]; count++) {
        char *name = g_strndup(lines[count], strcspn(lines[count], " "));
        assert_cycle(2, SCRIPT_UNDER(name, "1: L0 W1", "2: R1 L0"));
    }
    cr_assert_gt(count, 2);
    assert_cycle(2, SCRIPT_UNDER("ticket,rwlock=phase-fair", "1: L0 W1", "2: R1 L0"));
}

Test(lock_order, deep_nests_are_followed_or_the_report_says_not) {
    assert_clear(SCRIPT(format("1:%s", locks(10, 49)), format("2:%s", locks(20, 59))));
    assert_cycle(2, SCRIPT(format("1:%s", locks(10, 49)), "2: L45 L30"));
    json_t *report = SCRIPT(format("1:%s L0 L1", locks(10, 29)), "2: L25 L1 L0");
    cr_assert_eq(warnings_in(report), 0);
    cr_assert_not(is_complete(report));
    cr_assert_not(is_complete(SCRIPT(format("1:%s", locks(10, 99)))));
}

Test(lock_order, a_cycle_may_be_long) {
    assert_clear(CROWD("ring", "300"));
    assert_cycle(300, CROWD("ring", "300", "flawed"));
}

Test(lock_order, a_dense_graph_is_searched_to_the_end_and_one_bug_is_one_finding) {
    assert_clear(CROWD("by_address", "100"));
    assert_clear(CROWD("gated", "300"));
    assert_clear(CROWD("audited", "100"));
    assert_cycle(2, CROWD("by_address", "100", "flawed"));
    json_t *report = assert_cycle(2, CROWD("audited", "100", "flawed"));
    cr_assert_gt(size_at(report, "lock_order.cycles.0.edges.0.holds.stack"), 1);
    cr_assert_gt(size_at(report, "lock_order.cycles.0.edges.0.takes.stack"), 1);
}

Test(lock_order, two_bugs_are_two_findings_unless_one_is_ignored) {
    json_t *report = SCRIPT("1: L0 L1", "2: L1 L0", "1: W0 W1", "2: W1 W0");
    cr_assert_eq(warnings_in(report), 2);
    char *one = format("--ignore=%s", text_at(report, "lock_order.cycles.0.edges.0.holds.id"));
    char *other = format("--ignore=%s", text_at(report, "lock_order.cycles.0.edges.1.holds.id"));
    report = parse_json(MUST(cli_path(), "report", "--json", one, recording_path()).out);
    cr_assert_eq(warnings_in(report), 2);
    report = parse_json(MUST(cli_path(), "report", "--json", one, other, recording_path()).out);
    cr_assert_eq(warnings_in(report), 1);
}

Test(lock_order, churn_takes_little_room_and_hides_nothing) {
    json_t *report = assert_clear(CROWD("churn", "40000"));
    cr_assert_lt(number_at(report, "lock_order.edge_count"), 10000);
    const char *const moments[] = {"before", "during", "after"};
    for (size_t i = 0; i < 3; i++)
        cr_assert(is_complete(assert_cycle(2, CROWD("churn", "20000", moments[i]))));
}

Test(lock_order, a_full_table_is_no_all_clear_and_keeps_its_cycles) {
    json_t *report = CROWD("hoard", "300000");
    cr_assert_eq(warnings_in(report), 0);
    cr_assert_not(is_complete(report));
    cr_assert(json_is_false(at(report, "complete")));
    assert_contains(json_dumps(at(report, "summary"), 0), "a cycle may be missing");
    assert_cycle(2, CROWD("hoard", "300000", "before"));
    assert_cycle(2, CROWD("hoard", "300000", "during"));
}

Test(lock_order, each_process_has_its_own) {
    assert_clear(CROWD("forked", "0"));
    json_t *report = assert_cycle(2, CROWD("forked", "0", "flawed"));
    assert_number(report, "lock_order.cycles.0.pid", number_at(report, "processes.1.pid"));
}

Test(lock_order, a_cycle_that_closed_is_only_a_deadlock) {
    struct child child = child_start(
        (struct command){.argv = LIST(program_path("hangs"), "rw_cycle"),
                         .env = LIST("MX_LOCK_ORDER=1", format("MX_RECORD=%s", recording_path())),
                         .preload = shim_path()});
    cr_assert(child_await_output(&child, "settled"));
    json_t *report = json_report(recording_path());
    kill(child.pid, SIGKILL);
    child_finish(&child);
    cr_assert_eq(size_at(report, "deadlocks"), 1);
    assert_number(report, "lock_order.edge_count", 2);
    assert_clear(report);
}
