#include "tests/inspect/subject.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

TestSuite(cores, .fini = end_subject);

static char *core_by_gdb(int pid) {
    char *path = scratch_path("dump");
    MUST("gdb", "-nx", "-batch", "-readnever", "-iex", "set auto-solib-add off", "-p",
         format("%d", pid), "-ex", format("gcore %s", path));
    end_subject();
    return path;
}

static char *core_by_kernel(const char *scene) {
    if (strcmp(read_file("/proc/sys/kernel/core_pattern", NULL), "core\n") != 0)
        cr_skip_test("cores go elsewhere here");
    int pid = start_subject(
        (struct command){.argv = LIST("sh", "-c", "ulimit -c $(ulimit -H -c); exec \"$@\"", "sh",
                                      program_path("hung-O0"), scene),
                         .directory = scratch_dir()});
    kill(pid, SIGABRT);
    await_subjects_end();
    char *names = files_in(scratch_dir());
    if (!*names) cr_skip_test("cores are not allowed here");
    return scratch_path(strtok(names, "\n"));
}

static json_t *inspect_core(const char *path) {
    return parse_json(MUST(cli_path(), "inspect", "--json", path).out);
}

static void assert_cycle_in_core(const char *path) {
    json_t *found = inspect_core(path);
    assert_text(found, "source", "core");
    assert_finding(found, "deadlock", "cycle");
    assert_contains(text_at(found, "findings.0.evidence.0"), "\" was waiting at ");
    char *cycle = json_dumps(at(found, "deadlocks.0"), 0);
    assert_contains(cycle, "holds first_lock and waits for second_lock at forwards() hung.c:");
    assert_contains(cycle, "holds second_lock and waits for first_lock at backwards() hung.c:");
}

Test(cores, the_kernels_show_a_cycle) { assert_cycle_in_core(core_by_kernel("cycle")); }

Test(cores, gdbs_show_a_cycle_even_of_swapped_locks) {
    assert_cycle_in_core(core_by_gdb(SUBJECT("hung", "cycle")));
    char *path =
        core_by_gdb(start_subject((struct command){.argv = LIST(program_path("hung"), "cycle"),
                                                   .env = LIST("MX_ALGO=ticket"),
                                                   .preload = shim_path()}));
    assert_cycle_in_core(path);
    assert_contains(MUST(cli_path(), "inspect", path).out, ", swapped)");
}

Test(cores, one_from_elsewhere_is_unwound_and_named_from_a_sysroot) {
    char *folder = scratch_path("bin"), *root = scratch_path("root");
    MUST("mkdir", folder, root);
    MUST("cp", program_path("hung-static"), format("%s/app", folder));
    char *path = core_by_gdb(
        start_subject((struct command){.argv = LIST(format("%s/app", folder), "cycle")}));
    MUST("sh", "-ec", "cp -r --parents \"$(realpath \"$0\")\" \"$1\"; rm -r \"$0\"", folder, root);
    json_t *found = inspect_core(path);
    assert_no_findings(found);
    assert_text(found, "losses.0.kind", "unreadable-waits");
    assert_contains(MUST(cli_path(), "inspect", "--sysroot", root, path).out,
                    "holds first_lock and waits for second_lock at forwards() hung.c:");
}

Test(cores, an_abandoned_lock_is_certain) {
    assert_finding(inspect_core(core_by_gdb(SUBJECT("hung", "abandoned"))), "abandoned",
                   "thread-exited");
}

Test(cores, a_wait_for_a_living_holder_may_be_a_passing_one) {
    char *path = core_by_gdb(SUBJECT("hung", "blocked"));
    json_t *found = inspect_core(path);
    assert_no_findings(found);
    assert_text(found, "threads.0.holds.0.name", "first_lock");
    assert_text(found, "losses.0.kind", "untimed-waits");
    cr_assert(json_is_false(at(found, "complete")));
    assert_exits_with(2, MXSHIM("inspect", "--fail-if-wait-over", "1ms", path));
}

Test(cores, one_from_outside_a_pid_namespace_abandons_nothing) {
    int pid = SUBJECT("family", "nested", "normal");
    if (!pid) cr_skip_test("pid namespaces are not allowed here");
    json_t *found = inspect_core(core_by_gdb(pid));
    assert_no_findings(found);
    cr_assert_eq(size_at(found, "threads.0.holds"), 1);
}

Test(cores, one_that_is_cut_short_gives_no_all_clear) {
    char *path = core_by_kernel("cycle");
    size_t size;
    read_file(path, &size);
    for (off_t length = (off_t)size / 2; length > 0; length /= 4) {
        cr_assert_eq(truncate(path, length), 0);
        struct outcome run = MXSHIM("inspect", "--json", path);
        if (run.status)
            assert_status(run, 2);
        else
            cr_assert(json_is_false(at(parse_json(run.out), "complete")), "%s", run.out);
    }
}
