#include "tests/record/recording.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static struct recording read_sibling(pid_t pid) {
    return read_recording(scratch_path(format("r.mx.%d", pid)));
}

static int count_files(void) {
    struct dirent **entries;
    return scandir(scratch_dir(), &entries, NULL, NULL) - 2;
}

static void assert_refused(const char *path, const char *reason) {
    struct outcome run =
        child_run(scene_command("counts", "mixed", LIST(format("MX_RECORD=%s", path))));
    assert_status(run, 2);
    assert_contains(run.err, "MX_RECORD");
    assert_contains(run.err, reason);
    assert_count(count_of(run.err, "\n"), 1);
    cr_assert_str_empty(run.out);
}

Test(file, describes_its_process_and_prints_nothing) {
    struct recording recording = record("counts", "nothing", NULL);
    cr_assert_str_empty(recording.run.err);
    assert_count(recording.header->pid, recording.run.pid);
    assert_count(recording.header->parent_pid, getpid());
    assert_count(recording.header->flags, MX_REC_EXITED);
    cr_assert(recording.header->start_ticks &&
              recording.header->began_ns < recording.header->ended_ns);
    cr_assert_str_eq(recording.header->command, program_path("counts"));
    cr_assert_str_eq(recording.modules[1].path, realpath(program_path("counts"), NULL));

    char *build_id = "Build ID: ";
    for (uint32_t i = 0; i < recording.modules[1].build_id_size; i++)
        build_id = format("%s%02x", build_id, recording.modules[1].build_id[i]);
    struct outcome notes =
        child_run((struct command){.argv = LIST("readelf", "-n", program_path("counts"))});
    assert_contains(notes.out, format("%s\n", build_id));
}

Test(file, is_private_even_where_a_public_one_was) {
    umask(0);
    write_file(scratch_path("other"), "keep", 4);
    cr_assert_eq(link(scratch_path("other"), scratch_path("r.mx")), 0);
    record("counts", "nothing", NULL);
    struct stat status;
    cr_assert_eq(stat(scratch_path("r.mx"), &status), 0);
    assert_count(status.st_mode & 0777, 0600);
    cr_assert_str_eq(read_file(scratch_path("other"), NULL), "keep");
}

Test(file, that_cannot_be_written_stops_the_program_before_main) {
    assert_refused(scratch_path("missing/r.mx"), "No such file or directory");
    assert_refused(scratch_dir(), "directory");
    assert_refused(format("%s/%05000d", scratch_dir(), 0), "too long");
    cr_assert_eq(mkfifo(scratch_path("pipe"), 0600), 0);
    assert_refused(scratch_path("pipe"), "not a regular file");
}

Test(file, is_not_written_through_a_symbolic_link) {
    write_file(scratch_path("precious"), "keep", 4);
    cr_assert_eq(symlink("precious", scratch_path("link")), 0);
    cr_assert_eq(symlink("absent", scratch_path("dangling")), 0);
    assert_refused(scratch_path("link"), "symbolic link");
    assert_refused(scratch_path("dangling"), "symbolic link");
    cr_assert_str_eq(read_file(scratch_path("precious"), NULL), "keep");
    assert_count(count_files(), 3);
}

Test(file, beyond_the_size_limit_is_an_error_and_not_a_signal) {
    const char *script = "ulimit -f 100; LD_PRELOAD=$1 MX_RECORD=$2 exec \"$0\" nothing";
    struct outcome run =
        child_run((struct command){.argv = LIST("sh", "-c", script, program_path("counts"),
                                                shim_path(), scratch_path("r.mx"))});
    assert_status(run, 2);
    assert_contains(run.err, "File too large");
    assert_count(count_files(), 0);
}

Test(file, on_a_disk_that_fills_up_loses_records_but_not_the_program) {
    const char *script =
        "mkdir small && mount -t tmpfs -o size=256k none small && cd small || exit 77\n"
        "LD_PRELOAD=$1 MX_RECORD=r.mx MX_TRACE=1 \"$0\" full-disk && cp r.mx ..";
    if (child_run((struct command){.argv = LIST("unshare", "-rm", "true")}).status != 0)
        cr_skip_test("no private mount namespace here");
    struct outcome run = child_run((struct command){
        .argv = LIST("unshare", "-rm", "sh", "-c", script, program_path("limits"), shim_path()),
        .directory = scratch_dir()});
    if (run.status == 77) cr_skip_test("cannot mount a small file system here");
    assert_status(run, 0);
    struct recording recording = read_recording(scratch_path("r.mx"));
    cr_assert_gt(recording.header->dropped[MX_REC_DROP_SPACE], 0);
    assert_count(acquisitions_of(recording, group_with_id(recording, printed(run, "shared"))), 20);
}

Test(file, stays_closed) {
    struct outcome plain =
        child_run((struct command){.argv = LIST(program_path("tree"), "lists-descriptors")});
    cr_assert_str_eq(record("tree", "lists-descriptors", NULL).run.out, plain.out);
}

Test(file, name_expands_the_process_id) {
    const char *variable = format("MX_RECORD=%s", scratch_path("%%p-%p.mx"));
    struct outcome run = child_run(scene_command("tree", "crashes", LIST(variable)));
    assert_status(run, 128 + SIGKILL);
    assert_count(all_acquisitions(read_recording(scratch_path(format("%%p-%d.mx", run.pid)))), 100);
}

Test(file, of_an_earlier_run_is_replaced_unless_that_still_lives) {
    record("tree", "leaf", NULL);
    struct child living = start_hanging("tree", "child-only-exits");
    struct outcome later = child_run(scene_command("tree", "leaf", NULL));
    assert_status(later, 0);
    struct recording first = kill_and_read(&living);
    assert_count(all_acquisitions(first), 100);
    assert_count(all_acquisitions(read_sibling(later.pid)), 5);
    cr_assert_neq(first.header->run, read_sibling(later.pid).header->run);
}

Test(tree, a_forked_child_counts_from_zero_in_a_file_of_its_own) {
    for (const char *const *scene = LIST("forks", "forks-without-handlers"); *scene; scene++) {
        struct command command =
            scene_command("tree", *scene, LIST("MX_RECORD=r.mx", "MX_ALGO=mcs"));
        command.directory = scratch_dir();
        struct outcome run = child_run(command);
        assert_status(run, 0);
        struct recording parent = read_recording(scratch_path("r.mx"));
        struct recording child = read_sibling(printed_number(run, "child"));
        assert_count(all_acquisitions(parent), 100);
        assert_count(thread_named(parent, "main")->hold_count, 1);
        assert_count(acquisitions_of(child, group_with_id(child, printed(run, "mutex"))), 7);
        assert_count(thread_named(child, "main")->tid, child.header->pid);
        assert_count(child.header->run, parent.header->run);
        assert_count(child.header->flags, MX_REC_FORKED);
    }
}

Test(tree, threads_of_a_forked_child_share_one_file) {
    struct recording parent = record("tree", "child-starts-threads", NULL);
    assert_count(all_acquisitions(read_sibling(printed_number(parent.run, "child"))), 400);
    assert_count(count_files(), 2);
}

Test(tree, a_child_that_locks_nothing_leaves_no_trace) {
    struct child child = start_hanging("tree", "child-only-exits");
    assert_count(kill_and_read(&child).header->ended_ns, 0);
    assert_count(count_files(), 1);
}

Test(tree, exec_keeps_the_earlier_images_file_even_after_chdir) {
    struct command command = scene_command("tree", "execs", LIST("MX_RECORD=r.mx"));
    command.directory = scratch_dir();
    struct outcome run = child_run(command);
    assert_status(run, 0);
    assert_count(all_acquisitions(read_recording(scratch_path("r.mx"))), 100);
    assert_count(all_acquisitions(read_sibling(run.pid)), 5);
}

Test(tree, a_program_that_runs_without_the_library_is_listed_and_a_failed_exec_is_not) {
    struct recording recording = record("tree", "execs-bare", NULL);
    cr_assert_str_eq(printed(recording.run, "word"), "kept");
    unsigned count = 0;
    FOR_EACH(launch, recording, launches) {
        cr_assert_str_eq(launch->name, "sh");
        assert_count(launch->pid, recording.run.pid);
        count++;
    }
    assert_count(count, 1);
}

Test(tree, every_way_to_start_a_program_is_listed) {
    struct recording recording = record("tree", "launches-in-every-way", NULL);
    cr_assert(recording.header->flags & MX_REC_SPAWNED);
    unsigned count = 0;
    FOR_EACH(launch, recording, launches) {
        cr_assert_str_eq(launch->name, "sh");
        assert_count(printed_number(recording.run, format("%u", launch->pid)), count);
        cr_assert_geq(read_sibling((pid_t)launch->pid).header->began_ns, launch->at_ns);
        count++;
    }
    assert_count(count, 10);
}

Test(tree, a_shell_that_execs_gives_its_file_to_the_program) {
    struct command command = scene_command("tree", "leaf", NULL);
    command.argv = LIST("sh", "-c", "exec \"$0\" leaf", program_path("tree"));
    struct outcome run = child_run(command);
    assert_status(run, 0);
    assert_count(all_acquisitions(read_recording(scratch_path("r.mx"))), 5);
    assert_count(count_files(), 1);
}

Test(tree, an_orphan_does_not_replace_its_dead_parents_file) {
    /* The pipe ends when the orphan does. */
    const char *script = "{ LD_PRELOAD=$1 \"$0\" leaves-an-orphan; true; } | cat";
    struct command command = scene_command("tree", "", NULL);
    command.argv = LIST("sh", "-c", script, program_path("tree"), shim_path());
    command.preload = NULL;
    struct outcome run = child_run(command);
    assert_status(run, 0);
    assert_count(all_acquisitions(read_recording(scratch_path("r.mx"))), 100);
    assert_count(all_acquisitions(read_sibling(printed_number(run, "child"))), 5);
}

Test(tree, a_descendant_that_cannot_record_warns_and_runs_on) {
    struct outcome run =
        child_run(scene_command("counts", "mixed",
                                LIST(format("MX_RECORD=%s", scratch_path("missing/r.mx")),
                                     "MX_RECORD_TREE=0123456789abcdef:/")));
    assert_status(run, 0);
    assert_contains(run.err, "is not recorded");
}

static const char *const in_a_run[] = {"MX_RECORD_TREE=00000000000000aa:/", NULL};

static void assert_records_beside(const char *const *env) {
    struct outcome run = child_run(scene_command("tree", "leaf", env));
    assert_status(run, 0);
    assert_count(all_acquisitions(read_sibling(run.pid)), 5);
}

Test(tree, a_straggler_does_not_replace_a_later_runs_file) {
    uint64_t later = record("tree", "leaf", NULL).header->run;
    assert_records_beside(in_a_run);
    assert_count(read_recording(scratch_path("r.mx")).header->run, later);
}

Test(tree, a_descendant_leaves_a_file_that_has_no_header_yet) {
    write_file(scratch_path("r.mx"), "", 0);
    assert_records_beside(in_a_run);
}

Test(file, that_another_run_is_making_or_replacing_is_left_to_it) {
    int file = open(scratch_path("r.mx"), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    cr_assert_eq(flock(file, LOCK_EX), 0);
    assert_records_beside(NULL);
}
