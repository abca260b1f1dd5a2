/* Recordings from earlier releases, which must stay readable. Never remake these files.
 *
 *   v1-starvation.mx  mxshim run --trace -a glibc,starve+0x1=ticket ./starve heap 2 frozen
 *   v1-deadlock.mx    mxshim run sh -c './scenes slow-holder; timeout -s KILL 2 ./scenes deadlock'
 *   v1-open-wait.mx   traced; killed while a thread that three others had passed was waiting
 *   v1-tree.mx        traced; two forks, an exec, a timeout, a self-deadlock and an unmatched rule
 *   v1-losses.mx      a lock call in a signal handler, and more holds than a thread could list
 *   v2-kinds.mx       a starved writer, idle workers, and a deadlock through an rwlock
 *   v3-tree.mx        a starved writer, a watched holder, a fork, a spawn, and a deadlock
 *   v3-children.mx.gz 330 forked children, some of them merged; one has a stall of 40 ms
 *
 * The programs are gone, so there are no names. The bounds are what they printed. Each .json is
 * what that release's `mxshim report --json` printed, without the spaces. */
#include "tests/cli/driver.h"

#include <string.h>

static json_t *fixture(const char *name) {
    return json_report(source_path(format("tests/cli/fixtures/%s", name)));
}

Test(version_1, starvation_is_still_read) {
    json_t *mutex = at(fixture("v1-starvation.mx"), "mutexes.0");
    assert_text(mutex, "verdict", "starvation");
    assert_number(mutex, "acquisitions", 62);
    assert_text(mutex, "cure",
                "MX_ALGO=glibc,starve+0x1=ticket,heap@starve+0x1666/heap@starve+0x15f3=bounded");
    json_t *victim = named(mutex, "threads", "victim");
    assert_number(named(victim, "passed_by", "first"), "passes", 30);
    assert_number(named(victim, "passed_by", "second"), "passes", 30);
    cr_assert_geq(number_at(victim, "max_wait_ns"), 84258751);
    cr_assert_leq(number_at(victim, "max_wait_ns"), 85204339);
}

Test(version_1, a_process_tree_with_a_killed_deadlock_is_still_read) {
    json_t *report = fixture("v1-deadlock.mx");
    cr_assert_eq(size_at(report, "processes"), 4);
    assert_number(named(report, "deadlocks.0", "teller"), "tid", 25206);
    assert_number(named(report, "deadlocks.0", "auditor"), "tid", 25207);
    assert_text(report, "mutexes.2.verdict", "slow-holder");
    cr_assert_geq(number_at(report, "mutexes.2.max_wait_ns"), 83977777);
    cr_assert_leq(number_at(report, "mutexes.2.max_wait_ns"), 84933164);
}

/* A note may have gained advice. That on libc is gone where the same build's debug file is found.
 */
static bool has_note(json_t *notes, const char *wanted) {
    for (size_t i = 0; i < json_array_size(notes); i++)
        if (starts_with(json_string_value(json_array_get(notes, i)), wanted)) return true;
    return contains(wanted, "/libc.so.6 cannot be read");
}

/* Objects may have gained keys, `notes` sentences, and libc's frames names. */
static void assert_still_printed(json_t *then, json_t *now, const char *path) {
    cr_assert_not_null(now, "%s is gone", path);
    const char *address = json_string_value(json_object_get(then, "address"));
    if (address && starts_with(address, "libc.so.6+")) {
        assert_text(now, "address", address);
    } else if (json_is_object(then)) {
        const char *key;
        json_t *value;
        json_object_foreach(then, key, value)
            assert_still_printed(value, json_object_get(now, key), format("%s.%s", path, key));
    } else if (strcmp(path, ".notes") == 0) {
        for (size_t i = 0; i < json_array_size(then); i++)
            cr_assert(has_note(now, json_string_value(json_array_get(then, i))), "note %zu is gone",
                      i);
    } else if (json_is_array(then)) {
        cr_assert_eq(json_array_size(then), json_array_size(now), "%s has another size", path);
        for (size_t i = 0; i < json_array_size(then); i++)
            assert_still_printed(json_array_get(then, i), json_array_get(now, i),
                                 format("%s.%zu", path, i));
    } else {
        cr_assert(json_equal(then, now), "%s was %s, and is %s", path,
                  json_dumps(then, JSON_ENCODE_ANY), json_dumps(now, JSON_ENCODE_ANY));
    }
}

/* A slow holder now says that nobody watched it, in place of guessing why it was slow. The
 * advice on a relock also warns of a missing unlock. */
static json_t *first_printed(const char *name) {
    json_t *then =
        parse_json(read_file(source_path(format("tests/cli/fixtures/%s.json", name)), NULL));
    for (size_t i = 0; i < size_at(then, "mutexes"); i++) {
        json_t *mutex = at(then, format("mutexes.%zu", i)), *advice = at(mutex, "advice");
        if (contains(json_string_value(advice) ?: "", "make the mutex recursive."))
            json_string_set(advice, format("%s But unless the calls nest on purpose, an unlock is "
                                           "missing, and a recursive mutex would hide that.",
                                           json_string_value(advice)));
        if (!contains(json_string_value(advice) ?: "", "if its code is short")) continue;
        json_string_set(advice, "A fair lock would not help. See whether that hold computes, "
                                "blocks or loses its CPU.");
        json_array_append_new(
            at(mutex, "evidence"),
            json_string("Why is not known: nobody watched the holder. `mxshim run` does."));
    }
    return then;
}

Test(version_1, an_open_wait_with_passers_keeps_every_value) {
    assert_still_printed(first_printed("v1-open-wait"), fixture("v1-open-wait.mx"), "");
}

Test(version_1, a_traced_process_tree_keeps_every_value) {
    assert_still_printed(first_printed("v1-tree"), fixture("v1-tree.mx"), "");
}

Test(version_1, losses_keep_every_value_but_the_claims_about_unseen_waits) {
    json_t *then = first_printed("v1-losses");
    for (size_t i = 0; i < size_at(then, "mutexes"); i++) {
        json_t *sentence = at(then, format("mutexes.%zu.evidence.0", i));
        if (strcmp(json_string_value(sentence), "Nobody had to wait.") == 0)
            json_string_set(sentence, "No wait was recorded.");
    }
    json_t *sentence = at(then, "mutexes.1.evidence.1");
    const char *text = json_string_value(sentence), *claim = strstr(text, "; nobody waited longer");
    json_string_set(sentence, format("%.*s.", (int)(claim - text), text));
    assert_still_printed(then, fixture("v1-losses.mx"), "");
}

Test(version_1, a_call_that_it_lost_could_hide_any_wait_from_the_gate) {
    struct outcome lossy =
        MXSHIM("report", "--fail-if-wait-over=1h", source_path("tests/cli/fixtures/v1-losses.mx"));
    assert_status(lossy, 2);
    assert_contains(lossy.err, "made by a signal handler");
    MUST(cli_path(), "report", "--fail-if-wait-over=1h",
         source_path("tests/cli/fixtures/v1-open-wait.mx"));
}

Test(version_2, every_kind_of_lock_keeps_every_value) {
    assert_still_printed(first_printed("v2-kinds"), fixture("v2-kinds.mx"), "");
}

Test(version_3, a_packed_tree_keeps_every_value) {
    json_t *then = first_printed("v3-tree"), *now = fixture("v3-tree.mx");
    /* One stack is cut within libc's start-up, which only the libc that ran can show. */
    if (contains(json_dumps(at(now, "notes"), 0), "/libc.so.6 "))
        for (const char *const *path =
                 LIST("mutexes.1.threads.0.longest_wait.holder", "mutexes.1.sites.1");
             *path; path++)
            json_object_set_new(at(then, *path), "stack_cut", json_string("limit"));
    assert_still_printed(then, now, "");
}

Test(version_3, merged_children_keep_their_counts) {
    MUST("sh", "-c", "gzip -dc \"$0\" >\"$1\"", source_path("tests/cli/fixtures/v3-children.mx.gz"),
         recording_path());
    json_t *report = json_report(recording_path());
    long long acquisitions = 0;
    for (size_t i = 0; i < size_at(report, "mutexes"); i++)
        acquisitions += number_at(report, format("mutexes.%zu.acquisitions", i));
    cr_assert_eq(acquisitions, 333);
    cr_assert_lt(size_at(report, "processes"), 331);
    cr_assert_geq(number_at(report, "mutexes.0.max_wait_ns"), 40000000);
    cr_assert(json_is_true(at(report, "complete")));
}
