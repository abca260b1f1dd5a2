/* The exports and the page, from real recordings, as far as they can be checked with no browser. */
#include "tests/support/child.h"
#include "tests/support/files.h"
#include "tests/support/text.h"
#include "tests/visual/exports.h"

#include <glib.h>
#include <math.h>
#include <signal.h>

static void record_until(const char *scene, int status) {
    struct outcome run = child_run((struct command){
        .argv = LIST(cli_path(), "run", "--trace", "-o", scratch_path("scene.mx"), "--",
                     program_path("scenes"), scene),
    });
    assert_status(run, status);
}

static void record(const char *scene) { record_until(scene, 0); }

static char *render(const char *option) {
    struct outcome run = child_run(
        (struct command){.argv = LIST(cli_path(), "report", option, scratch_path("scene.mx"))});
    assert_status(run, 0);
    return run.out;
}

static json_t *worst_mutex(void) {
    return json_array_get(json_object_get(parse_json(render("--json")), "mutexes"), 0);
}

Test(trace_json, a_wait_is_on_its_real_thread_in_microseconds) {
    record("starvation");
    json_t *trace = parse_json(render("--trace-json"));
    json_t *victim = json_array_get(json_object_get(worst_mutex(), "threads"), 0);
    json_t *truth = json_object_get(victim, "longest_wait");
    json_t *waits = events_with(trace, "cat", "wait"), *wait = json_array_get(waits, 0);
    cr_assert_eq(json_array_size(waits), 1);
    cr_assert_str_eq(track_name(trace, wait), "ui");
    cr_assert_eq(number_at(wait, "tid"), number_at(victim, "tid"));
    cr_assert(fabs(1000 * number_at(wait, "ts") - number_at(truth, "started_at_ns")) < 0.5);
    cr_assert(fabs(1000 * number_at(wait, "dur") - number_at(truth, "wait_ns")) < 0.5);
    cr_assert_eq(number_at(json_object_get(wait, "args"), "passed"), number_at(truth, "passed"));
}

Test(trace_json, every_hold_is_on_the_one_track_of_its_mutex) {
    record("starvation");
    json_t *trace = parse_json(render("--trace-json")), *holds = events_with(trace, "cat", "hold");
    size_t of_scene_lock = 0, of_log_lock = 0;
    for (size_t i = 0; i < json_array_size(holds); i++) {
        const char *track = track_name(trace, json_array_get(holds, i));
        of_scene_lock += strcmp(track, "mutex scene_lock") == 0;
        of_log_lock += strcmp(track, "mutex log_lock") == 0;
    }
    cr_assert_eq(of_scene_lock, number_at(worst_mutex(), "acquisitions"));
    cr_assert_eq(of_log_lock, 500);
    assert_slices_nest(trace);
}

Test(trace_json, mutexes_of_one_group_held_at_once_get_a_track_each) {
    record("chain");
    json_t *trace = parse_json(render("--trace-json"));
    cr_assert_eq(json_array_size(events_with(trace, "cat", "hold")), 6);
    cr_assert_eq(json_array_size(events_with(trace, "name", "thread_name")), 2);
    assert_slices_nest(trace);
}

Test(trace_json, a_deadlock_has_its_unfinished_waits_and_holds) {
    record_until("deadlock", 128 + SIGKILL);
    char *text = render("--trace-json");
    cr_assert_eq(count_of(text, "\"unfinished\":true"), 4, "%s", text);
    assert_slices_nest(parse_json(text));
}

Test(trace_json, a_full_trace_nests_and_marks_holes_that_miss_the_worst_wait) {
    record("flood");
    json_t *trace = parse_json(render("--trace-json"));
    json_t *holes = events_with(trace, "cat", "dropped"),
           *waits = events_with(trace, "cat", "wait");
    cr_assert(number_at(json_object_get(trace, "otherData"), "dropped_events") > 0);
    cr_assert(json_array_size(holes) > 0);
    cr_assert_eq(json_array_size(waits), 1);
    double began = number_at(json_array_get(waits, 0), "ts");
    double ended = began + number_at(json_array_get(waits, 0), "dur");
    for (size_t i = 0; i < json_array_size(holes); i++) {
        json_t *hole = json_array_get(holes, i);
        double from = number_at(hole, "ts");
        cr_assert(from >= ended || from + number_at(hole, "dur") <= began);
    }
    assert_slices_nest(trace);
}

Test(trace_json, odd_names_stay_text) {
    record("odd-names");
    json_t *trace = parse_json(render("--trace-json"));
    json_t *waits = events_with(trace, "name", "wait for </script><!--a;b 7");
    cr_assert_eq(json_array_size(waits), 2);
    cr_assert_str_eq(track_name(trace, json_array_get(waits, 0)), "</script><!--");
    cr_assert(json_array_size(events_with(trace, "name", "held by \"a\";'b'\\x0a\\\\xff\\xc3")) >
              0);
}

Test(folded, a_stack_runs_outermost_first_and_weighs_the_wait) {
    record("starvation");
    char *text = render("--folded");
    const char *pattern = format("^.*run_actor;.*take_turns\\(\\) scene.h:\\d+;"
                                 "\\[wait for scene_lock\\] %.0f\n$",
                                 number_at(worst_mutex(), "total_wait_ns"));
    cr_assert(g_regex_match_simple(pattern, text, 0, 0), "%s", text);
}

Test(folded, an_unfinished_wait_has_its_stack) {
    record_until("deadlock", 128 + SIGKILL);
    char *text = render("--folded");
    cr_assert_eq(count_of(text, ";lock_both() scenes.c:"), 2, "%s", text);
    assert_lacks(text, "[unknown]");
}

Test(folded, nothing_is_written_when_nobody_waited) {
    record("quiet");
    cr_assert_str_empty(render("--folded"));
}

Test(html, no_name_can_end_the_data_or_start_a_comment) {
    record("odd-names");
    char *page = render("--html");
    cr_assert(g_utf8_validate(page, -1, NULL));
    const char *opening = "<script id=\"data\" type=\"application/json\">";
    assert_contains(page, opening);
    const char *data = strstr(page, opening) + strlen(opening);
    size_t size = strcspn(data, "<");
    cr_assert(starts_with(data + size, "</script>\n"));
    json_t *embedded = json_object_get(parse_json(format("%.*s", (int)size, data)), "report");
    json_t *mutex = json_array_get(json_object_get(embedded, "mutexes"), 0);
    json_object_del(mutex, "headline"); /* these three are the page's own */
    json_object_del(mutex, "kind");
    json_object_del(mutex, "thread_count");
    cr_assert(json_equal(mutex, worst_mutex()));
    cr_assert(json_equal(json_object_get(embedded, "processes"),
                         json_object_get(parse_json(render("--json")), "processes")));
    cr_assert_str_eq(text_at(worst_mutex(), "name"), "</script><!--a;b 7");
}

Test(html, the_page_refers_to_no_other_file) {
    record("quiet");
    char *page = render("--html");
    for (const char *const *link = LIST(" src=", " href=", "url(", "@import"); *link; link++)
        assert_lacks(page, *link);
    assert_contains(page, "default-src 'none'");
}
