#include "tests/record/recording.h"

#include <string.h>

static char *waiters_functions(const char *scene, const char *thread) {
    struct recording recording = record("places", scene, NULL);
    const struct mx_rec_details *details =
        details_of(recording, group_printed_as(recording, "mutex"), thread);
    return functions_in(recording, details->longest.stack);
}

static void assert_in_order(const char *functions, const char *const *expected) {
    cr_assert(starts_with(functions, *expected), "%s", functions);
    for (const char *at = functions; *expected; expected++) {
        at = strstr(at, *expected);
        cr_assert(at, "%s is missing or out of order in\n%s", *expected, functions);
    }
}

Test(sites, reach_past_the_standard_librarys_wrappers) {
    struct recording recording = record("wrappers", "", NULL);
    const struct mx_rec_group *savings = group_from(recording, "audit_savings");
    const struct mx_rec_wait *wait = &details_of(recording, savings, "waiter")->longest;
    cr_assert_str_neq(savings->id, group_from(recording, "audit_checking")->id);
    assert_contains(functions_in(recording, wait->stack), "withdraw");
    assert_contains(functions_in(recording, wait->blame_stack), "audit_savings");
    cr_assert_str_eq(recording.stacks[wait->blame_stack].first_lock_id, savings->id);
}

Test(sites, of_holders_reach_past_two_large_wrappers_to_the_latest_caller) {
    struct recording recording = record("places", "large-wrappers", NULL);
    const struct mx_rec_use *use = use_of(recording, group_printed_as(recording, "mutex"), "main");
    assert_in_order(functions_in(recording, use->stack),
                    LIST("port_lock", "instrumented_lock", "flush"));
}

Test(sites, are_whole_without_frame_pointers) {
    assert_in_order(waiters_functions("through-libc", "main"),
                    LIST("innermost", "with_variable_frame", "with_huge_frame", "compare",
                         "libc.so", "through_libc", "main", "_start"));
}

Test(sites, are_found_on_a_coroutines_stack) {
    assert_in_order(waiters_functions("coroutine", "main"),
                    LIST("innermost", "with_variable_frame", "coroutine_body"));
}

Test(sites, are_found_on_a_signal_stack) {
    assert_in_order(waiters_functions("signal-stack", "main"),
                    LIST("innermost", "with_variable_frame"));
}

Test(sites, end_without_a_fault_where_unwind_data_is_wrong) {
    char *functions = waiters_functions("wrong-unwind-data", "main");
    assert_in_order(functions, LIST("innermost", "with_wrong_unwind_data"));
    assert_count(count_of(functions, "\n"), 2);
}

Test(sites, tell_apart_plugins_loaded_one_after_the_other) {
    size_t size;
    const char *plugin = read_file(program_path("libplugin.so"), &size);
    write_file(scratch_path("one.so"), plugin, size);
    write_file(scratch_path("two.so"), plugin, size);
    struct command command = scene_command("places", "plugins", NULL);
    command.directory = scratch_dir();
    struct outcome run = child_run(command);
    assert_status(run, 0);

    struct recording recording = read_recording(scratch_path("r.mx"));
    for (const char *const *name = LIST("./one.so", "./two.so"); *name; name++) {
        const struct mx_rec_group *group = group_with_id(recording, printed(run, *name));
        const struct mx_rec_stack *stack =
            &recording.stacks[use_of(recording, group, "main")->stack];
        uint32_t module = mx_rec_place_module(group->place);
        assert_count(mx_rec_place_module(stack->frames[0]), module);
        cr_assert_str_eq(realpath(recording.modules[module].path, NULL),
                         realpath(scratch_path(*name), NULL));
    }
}

Test(hosts, recording_is_no_cancellation_point) {
    assert_contains(waiters_functions("cancellation-pending", "cancelled"), "innermost");
}

static struct recording record_with_allocator(const char *allocator, const char *algo) {
    struct command command = scene_command("places", "allocates", LIST(algo, "MX_TRACE=1"));
    command.preload = format("%s:%s", shim_path(), allocator);
    struct outcome run = child_run(command);
    assert_status(run, 0);
    cr_assert_str_empty(run.err);
    struct recording recording = read_recording(scratch_path("r.mx"));
    recording.run = run;
    return recording;
}

Test(hosts, an_allocator_that_locks_is_counted_from_its_first_call_and_never_reentered) {
    for (const char *const *algo = LIST("MX_ALGO=glibc", "MX_ALGO=bakery"); *algo; algo++) {
        struct recording recording = record_with_allocator(program_path("liballocator.so"), *algo);
        assert_count(all_acquisitions(recording), printed_number(recording.run, "turns"));
    }
}

Test(hosts, jemalloc_is_recorded) {
    for (const char *const *algo = LIST("MX_ALGO=glibc", "MX_ALGO=bounded"); *algo; algo++) {
        struct recording recording = record_with_allocator("libjemalloc.so.2", *algo);
        uint64_t in_jemalloc = 0;
        FOR_EACH(use, recording, uses) {
            if (contains(recording.groups[use->group].id, "libjemalloc"))
                in_jemalloc += use->acquisitions;
        }
        cr_assert_gt(in_jemalloc, 100);
    }
}
