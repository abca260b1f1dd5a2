/* Processes and cores that cannot be read, and the cause that is given for each. */
#include "tests/inspect/subject.h"

#include <unistd.h>

TestSuite(refusals, .fini = end_subject);

static char *dump(int pid) {
#ifndef __x86_64__
    cr_skip_test("these cores are those of x86-64");
#endif
    char *path = scratch_path("dump");
    MUST("gdb", "-nx", "-batch", "-readnever", "-iex", "set auto-solib-add off", "-p",
         format("%d", pid), "-ex", format("gcore %s", path));
    return path;
}

static void assert_refused(const char *operand, const char *cause) {
    struct outcome run = MXSHIM("inspect", operand);
    assert_status(run, 2);
    assert_contains(run.err, cause);
    cr_assert_str_empty(run.out);
}

static void assert_musl_is_named(const char *flag) {
    if (child_run((struct command){.argv = LIST("sh", "-c", "command -v musl-gcc")}).status)
        cr_skip_test("there is no musl-gcc here");
    char *path = scratch_path("app");
    const char *source = "#include <stdio.h>\n#include <unistd.h>\n"
                         "int main(void) { dprintf(1, \"%d ready\\n\", getpid()); pause(); }";
    assert_exits_with(
        0, child_run((struct command){.argv = LIST("musl-gcc", flag, "-o", path, "-x", "c", "-"),
                                      .input = source}));
    int pid = start_subject((struct command){.argv = LIST(path)});
    assert_refused(format("%d", pid), "built for musl");
    assert_refused(dump(pid), "built for musl");
}

Test(refusals, a_musl_program_is_named) { assert_musl_is_named("-O0"); }

Test(refusals, so_is_a_static_one) { assert_musl_is_named("-static"); }

Test(refusals, a_filtered_core_says_what_was_left_out) {
    int pid = SUBJECT("hung", "cycle");
    write_file(format("/proc/%d/coredump_filter", pid), "0x32", 4);
    char *path = dump(pid);
    assert_refused(path, "dumped without the threads' stacks");
    assert_refused(path, "coredump_filter");
}

Test(refusals, a_lock_that_was_left_out_of_a_core_is_blamed_on_the_filter) {
    int pid = SUBJECT("family", "shared-cycle", "normal");
    write_file(format("/proc/%d/coredump_filter", pid), "0x11", 4);
    struct outcome run = MXSHIM("inspect", "--fail-if-wait-over", "1s", dump(pid));
    assert_status(run, 2);
    assert_contains(run.out, "1 thread waits on memory that was left out of the core");
}

Test(refusals, a_core_that_is_cut_short_says_where) {
    char *path = dump(SUBJECT("hung", "cycle"));
    const struct {
        off_t size;
        const char *cause;
    } cuts[] = {{50000, "cut short at 50,000 of at least"},
                {100, "cut short at 100 of at least"},
                {30, "cut short within its header"},
                {0, "is empty"}};
    for (size_t i = 0; i < sizeof cuts / sizeof *cuts; i++) {
        cr_assert_eq(truncate(path, cuts[i].size), 0);
        assert_refused(path, cuts[i].cause);
    }
}
