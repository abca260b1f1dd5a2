#include "tests/record/recording.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char unmatched_rule[] = "MX_ALGO=glibc,hosts+0x1=ticket";

static struct outcome run_in_scratch(const char *scene, const char *const *env) {
    struct command command = scene_command("hosts", scene, env);
    command.directory = scratch_dir();
    struct outcome run = child_run(command);
    assert_status(run, 0);
    return run;
}

Test(program, whose_children_can_make_no_file_has_them_as_guests_in_its_own) {
    struct outcome run = run_in_scratch("confines-children", NULL);
    cr_assert_str_empty(read_file(scratch_path("data"), NULL));
    struct recording host = read_recording(scratch_path("r.mx"));
    unsigned guests = 0;
    for (uint64_t offset = host.header->next_guest; offset; guests++) {
        struct recording guest = read_image(scratch_path("r.mx"), offset);
        assert_count(guest.header->parent_pid, run.pid);
        assert_count(guest.header->run, host.header->run);
        assert_count(all_acquisitions(guest), 1);
        offset = guest.header->next_guest;
    }
    assert_count(guests, 2);
    assert_count(all_acquisitions(host), 0);
}

Test(program, whose_guests_fill_its_file_has_the_rest_counted_and_keeps_room_for_itself) {
    struct recording host = record_in_small_file("hosts", "confines-many-children");
    uint64_t guests = 0;
    for (uint64_t offset = host.header->next_guest; offset; guests++)
        offset = read_image(scratch_path("r.mx"), offset).header->next_guest;
    cr_assert_gt(host.header->dropped[MX_REC_DROP_CHILD], 0);
    assert_count(guests + host.header->dropped[MX_REC_DROP_CHILD], 200);
    assert_count(all_acquisitions(host), 3);
}

Test(program, may_write_its_title_over_its_arguments_and_environment) {
    struct recording recording = record("hosts", "sets-title", NULL);
    cr_assert_gt(printed_number(recording.run, "room"), strlen(scratch_path("r.mx")));
    assert_count(all_acquisitions(recording), 1);
}

Test(program, may_lock_while_another_thread_has_the_loaders_lock) {
    assert_count(all_acquisitions(record("hosts", "walks-libraries", NULL)), 2);
}

Test(program, that_locks_all_its_memory_does_not_fill_the_file) {
    struct command command = scene_command("hosts", "locks-memory", NULL);
    struct outcome run = child_run(command);
    if (run.status == 77) cr_skip_test("mlockall is not allowed here");
    assert_status(run, 0);
    struct stat status;
    cr_assert_eq(stat(scratch_path("r.mx"), &status), 0);
    cr_assert_lt(status.st_blocks * 512, 1 << 20);
}

Test(program, gets_no_warning_in_a_file_that_took_the_place_of_stderr) {
    assert_contains(run_in_scratch("measures-itself", LIST(unmatched_rule)).err, "matched no");
    run_in_scratch("reuses-stderr", LIST(unmatched_rule));
    cr_assert_str_empty(read_file(scratch_path("data"), NULL));
}

Test(program, is_not_killed_by_a_warning_that_cannot_be_written) {
    const char *script = "exec env LD_PRELOAD=\"$1\" \"$2\" \"$0\" forbids-writing 2>log";
    struct outcome run = child_run((struct command){
        .argv = LIST("sh", "-c", script, program_path("hosts"), shim_path(), unmatched_rule),
        .directory = scratch_dir()});
    assert_status(run, 0);
}

static void assert_wait_is_abandoned(const char *scene, const char *algo) {
    struct recording recording = record("hosts", scene, LIST(algo, "MX_WAIT=park"));
    assert_count(recording.header->dropped[MX_REC_DROP_NESTED], 0);
    assert_count(thread_named(recording, "leaver")->hold_count, 0);
    assert_count(thread_named(recording, "leaver")->request.address, 0);
    assert_count(acquisitions_of(recording, group_printed_as(recording, "other")), 11);
    const struct mx_rec_details *details =
        details_of(recording, group_printed_as(recording, "wanted"), "leaver");
    assert_count(details->longest.outcome, MX_REC_FAILED);
    assert_count(details->longest.blame_tid, recording.header->pid);
}

Test(program, that_cancels_a_waiter_has_its_wait_ended_and_its_cleanup_recorded) {
    assert_wait_is_abandoned("cancels", "MX_ALGO=glibc");
    assert_wait_is_abandoned("cancels", "MX_ALGO=ticket");
    assert_wait_is_abandoned("cancels", "MX_ALGO=bakery");
}

Test(program, that_jumps_out_of_a_wait_is_still_recorded) {
    assert_wait_is_abandoned("jumps", "MX_ALGO=glibc");
}

Test(program, that_jumps_out_from_a_signal_stack_is_not_left_waiting) {
    struct recording recording = record("hosts", "jumps-from-signal-stack", NULL);
    assert_count(thread_named(recording, "leaver")->request.address, 0);
    assert_count(acquisitions_of(recording, group_printed_as(recording, "other")), 11);
}

Test(program, finds_the_auxiliary_vector_after_its_environment) {
    struct recording recording = record("hosts", "reads-auxiliary-vector", NULL);
    assert_count(printed_number(recording.run, "page"), getpagesize());
}

Test(program, without_a_vdso_keeps_its_errno) {
    assert_count(all_acquisitions(record("hosts", "lacks-vdso", NULL)), 1);
}

Test(program, with_one_thread_maps_no_tables_for_others) {
    struct outcome unrecorded = run_in_scratch("measures-itself", LIST("MX_RECORD"));
    struct recording recorded = record("hosts", "measures-itself", NULL);
    cr_assert_lt(printed_number(recorded.run, "mapped") - printed_number(unrecorded, "mapped"),
                 recorded.header->volume_size + (8 << 20));
}

Test(program, with_too_many_modules_keeps_static_rules_and_is_told_about_heap_ones) {
    cr_assert_eq(symlink(program_path("libplugin.so"), scratch_path("libplugin.so")), 0);
    const char *id = printed(run_in_scratch("reloads", NULL), "mutex");
    struct outcome run = run_in_scratch("reloads", LIST(format("MX_ALGO=glibc,%s=ticket", id)));
    assert_contains(run.err, "too many libraries");
    struct recording recording = read_recording(scratch_path("r.mx"));
    cr_assert_gt(recording.header->dropped[MX_REC_DROP_MODULE], 0);
    assert_count(acquisitions_of(recording, group_with_id(recording, id)), 300);
    FOR_EACH(group, recording, groups) {
        if (group->origin == MX_REC_STATIC) cr_assert_str_eq(group->algo, "ticket");
    }
}

Test(program, made_by_a_raw_clone_keeps_its_first_thread_through_folding) {
    struct outcome run = record("hosts", "clones", NULL).run;
    struct recording child = read_recording(scratch_path(format("r.mx.%s", printed(run, "child"))));
    cr_assert_gt(child.header->dropped[MX_REC_DROP_FOLDED], 0);
    assert_count(use_of(child, group_with_id(child, printed(run, "other")), "main")->acquisitions,
                 600);
}
