/* Threads that nobody named are called by the function that they run. */
#include "tests/cli/driver.h"

#include <glib.h>
#include <string.h>

/* "NAME:RUNS" for each thread that locked `ledger`, between spaces. */
static char *roles(void) {
    json_t *mutexes = at(json_report(recording_path()), "mutexes"), *threads = NULL;
    for (size_t i = 0; i < json_array_size(mutexes); i++)
        if (size_at(json_array_get(mutexes, i), "threads") > json_array_size(threads))
            threads = at(json_array_get(mutexes, i), "threads");
    cr_assert_eq(json_array_size(threads), 13);
    GString *text = g_string_new(" ");
    for (size_t i = 0; i < json_array_size(threads); i++) {
        json_t *thread = json_array_get(threads, i);
        const char *runs = json_string_value(json_object_get(thread, "runs"));
        g_string_append_printf(text, "%s:%s ", text_at(thread, "name"), runs ? runs : "");
    }
    return text->str;
}

static void assert_roles(const char *name) {
    char *found = roles();
    const char *const *function =
        LIST("from_pthread", "from_deep_down", "from_wrapper", "from_plain_wrapper", "pool_worker",
             "thread_start", "from_std_thread", "from_lambda");
    for (; *function; function++) assert_contains(found, format(" %s:%s ", name, *function));
    assert_contains(found, format(" %s:lambda in ", name));
    assert_contains(found, " clerk: ");
}

Test(thread_names, pass_over_the_wrappers_that_start_threads) {
    for (const char *const *name = LIST("roles", "roles-O0"); *name; name++) {
        RECORD(program_path(*name));
        assert_roles(*name);
        assert_contains(roles(), format(" %s:main ", *name));
    }
}

Test(thread_names, have_a_tid_only_where_several_run_one_function) {
    char *report = RECORD("--all", program_path("roles")).err;
    cr_assert_eq(count_of(report, " from_pthread["), 2, "%s", report);
    assert_contains(report, " from_async ");
    assert_contains(report, " main ");
    assert_lacks(report, "roles[");
}

Test(thread_names, count_a_name_from_the_main_thread_as_none) {
    RECORD(program_path("roles"), "boss");
    assert_roles("boss");
    assert_contains(roles(), " boss: ");
}

Test(thread_names, of_a_stripped_program_stay_its_name_and_their_tid) {
    MUST("objcopy", "--strip-all", program_path("roles"), scratch_path("app"));
    char *report = RECORD("--all", scratch_path("app")).err;
    cr_assert_eq(count_of(roles(), "app: "), 11, "%s", roles());
    assert_contains(report, " app[");
    assert_contains(report, " main ");
}
