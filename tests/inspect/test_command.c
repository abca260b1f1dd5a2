#include "cli/inspect/status.h"
#include "cli/inspect/target.h"
#include "shim/format/records.h"
#include "tests/inspect/subject.h"

#include <signal.h>
#include <unistd.h>

TestSuite(command, .fini = end_subject);

static void assert_refused(struct outcome run, const char *words) {
    assert_status(run, 2);
    assert_contains(run.err, words);
    cr_assert_str_empty(run.out);
}

Test(command, what_cannot_be_inspected_is_refused_with_the_reason) {
    assert_refused(MXSHIM("inspect"), "needs a process or a core");
    assert_refused(MXSHIM("inspect", "1", "2"), "one process or core");
    for (const char *const *pid = LIST("0", "4194305", "99999999999999999999"); *pid; pid++)
        assert_refused(MXSHIM("inspect", *pid), "there is no process");
    assert_refused(MXSHIM("inspect", scratch_path("none")), "No such file");
    assert_refused(MXSHIM("inspect", scratch_dir()), "not a regular file");
    write_file(scratch_path("empty"), "", 0);
    assert_refused(MXSHIM("inspect", scratch_path("empty")), "core");
    assert_refused(MXSHIM("inspect", program_path("hung")), "core");
    write_file(scratch_path("run.mx"), MX_REC_MAGIC, sizeof MX_REC_MAGIC);
    assert_refused(MXSHIM("inspect", scratch_path("run.mx")), "`mxshim report`");
    assert_refused(MXSHIM("report", program_path("hung")), "`mxshim inspect`");
}

Test(command, without_permission_it_names_the_capability) {
    char *pid = format("%d", SUBJECT("family", "undumpable"));
    const char *const *argv =
        LIST("setpriv", "--bounding-set=-sys_ptrace", cli_path(), "inspect", pid);
    assert_refused(child_run((struct command){.argv = geteuid() ? argv + 2 : argv}),
                   "CAP_SYS_PTRACE");
}

Test(command, the_status_is_0_unless_a_gate_is_asked_for) {
    char *pid = format("%d", SUBJECT("hung", "cycle"));
    assert_exits_with(0, MXSHIM("inspect", "--long-wait", "0", pid));
    assert_exits_with(1, MXSHIM("inspect", "--long-wait=1ms", "--fail-if-wait-over=10ms", pid));
    pid = format("%d", SUBJECT("hung", "blocked"));
    struct outcome run = MXSHIM("inspect", "--long-wait=1ms", "--fail-if-wait-over=30ms", pid);
    assert_status(run, 1);
    assert_contains(run.err, "over the limit of 30");
    pid = format("%d", SUBJECT("family", "shared-hold", "shared robust dead"));
    await_threads(subject()->pid, 1);
    assert_exits_with(0, MXSHIM("inspect", "--long-wait=1ms", "--fail-if-wait-over=10ms", pid));
}

Test(command, any_thread_stands_for_its_process) {
    int pid = SUBJECT("hung", "cycle");
    json_t *found = inspect((int)number_at(inspect(pid), "threads.0.tid"));
    assert_cycle(found);
    assert_number(found, "processes.0.pid", pid);
}

Test(command, the_first_thread_may_have_exited) {
    int pid = SUBJECT("hung", "leaderless-cycle");
    await_state(pid, 'Z');
    json_t *found = inspect(pid);
    assert_cycle(found);
    assert_contains(functions_of(found, "left"), "forwards ");
}

Test(command, a_process_may_end_before_or_meanwhile) {
    int pid = SUBJECT("hung", "cycle");
    struct child inspector = child_start((struct command){
        .argv = LIST(cli_path(), "inspect", "--long-wait", "2s", format("%d", pid))});
    while (!contains(MUST("ls", "-l", format("/proc/%d/fd", inspector.pid)).out, "/mem")) {
    }
    kill(pid, SIGKILL);
    assert_refused(child_finish(&inspector), "ended");
    await_threads(pid, 1);
    assert_refused(MXSHIM("inspect", format("%d", pid)), "has ended");
}

Test(command, a_stopped_process_stays_stopped) {
    int pid = SUBJECT("hung", "cycle");
    stop(pid);
    json_t *found = inspect(pid);
    assert_cycle(found);
    assert_contains(text_at(found, "notes.0"), "It is stopped");
    assert_contains(read_file(format("/proc/%d/status", pid), NULL), "State:\tT");
}

Test(command, no_sleeping_thread_is_woken) {
    int pid = SUBJECT("hung", "blocked");
    json_t *threads = at(inspect(pid), "threads");
    struct status before, after;
    for (size_t i = 0; i < json_array_size(threads); i++) {
        int tid = (int)number_at(json_array_get(threads, i), "tid");
        cr_assert(status_of(pid, tid, &before));
        inspect(pid);
        cr_assert(status_of(pid, tid, &after));
        cr_assert_eq(before.switches, after.switches);
    }
}

/* The command stops only a thread that computes, but that may enter a call at the same moment. */
Test(command, a_stop_that_meets_a_call_does_not_fail_it) {
    int pid = SUBJECT("hung", "blocked");
    int tid = (int)number_at(named(inspect(pid), "threads", "holder"), "tid");
    struct survey *survey = survey_new();
    struct seen_thread *holder =
        add_seen_thread(add_target(survey, pid, space_of_process(pid, pid)), tid, (uint32_t)tid);
    read_running_stack(holder);
    cr_assert_geq(holder->frames->len, 3);
    await_state(tid, 'S');
    assert_contains(read_file(format("/proc/%d/status", tid), NULL), "TracerPid:\t0\n");
#ifdef __x86_64__
    assert_lacks(subject_output(), "Interrupted");
#endif
}

static struct outcome inspect_until(const char *step, int pid) {
    return child_run((struct command){
        .argv = LIST(program_path("killed_at"), step, cli_path(), "inspect", format("%d", pid))});
}

Test(command, a_process_whose_threads_sleep_is_never_traced) {
    struct outcome run = inspect_until("seize", SUBJECT("hung", "blocked"));
    assert_status(run, 0);
    assert_contains(run.out, "SLOW HOLDER");
}

Test(command, killing_it_at_any_step_of_a_stop_leaves_the_process_as_it_was) {
    int pid = SUBJECT("hung", "computing");
    json_t *found = inspect(pid);
    int holder = (int)number_at(named(found, "threads", "holder"), "tid");
    int waiter = (int)number_at(named(found, "threads", "waiter"), "tid");
    struct status before, after;
    cr_assert(status_of(pid, waiter, &before));
    for (const char *const *step = LIST("interrupt", "registers", "detach"); *step; step++) {
        assert_status(inspect_until(*step, pid), 128 + SIGSYS);
        char *status = read_file(format("/proc/%d/status", holder), NULL);
        assert_contains(status, "\nState:\tR");
        assert_contains(status, "\nTracerPid:\t0\n");
        assert_contains(status, "\nSigPnd:\t0000000000000000\nShdPnd:\t0000000000000000\n");
    }
    cr_assert(status_of(pid, waiter, &after));
    cr_assert_eq(before.switches, after.switches);
    kill(pid, SIGUSR2);
    cr_assert(child_await_output(subject(), "still computing"));
}

Test(command, an_ignored_lock_leaves_the_findings_the_doubts_and_the_gate) {
    for (const char *const *scene = LIST("blocked", "abandoned", "relock", "overwritten"); *scene;
         scene++) {
        char *pid = format("%d", SUBJECT("hung", *scene));
        json_t *found = parse_json(MUST(cli_path(), "inspect", "--json", "--long-wait=20ms",
                                        "--fail-if-wait-over=1ms", "--ignore", "first_lock", pid)
                                       .out);
        assert_no_findings(found);
        assert_contains(text_at(found, "summary.0"), "apart from what --ignore leaves out");
        cr_assert_neq(MXSHIM("inspect", "--long-wait=20ms", "--fail-if-wait-over=1ms", "--ignore",
                             "second_lock", pid)
                          .status,
                      0);
    }
}

static char *completions(const char *words) {
    const char *script =
        "source \"$1\"; COMP_WORDS=(\"$2\" inspect $3); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); "
        "_mxshim; echo \" ${COMPREPLY[*]} \"";
    return MUST("bash", "-c", script, "bash", source_path("cli/mxshim.bash"), cli_path(), words)
        .out;
}

Test(command, bash_completes_a_process_a_core_or_an_option) {
    assert_contains(completions(format("--json %d", getpid())), format(" %d ", getpid()));
    write_file(scratch_path("core"), "", 0);
    assert_contains(completions(scratch_path("co")), scratch_path("core"));
    cr_assert_str_eq(completions("1 --sys"), " --sysroot \n");
}
