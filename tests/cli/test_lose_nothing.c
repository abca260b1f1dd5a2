/* Recordings that are emptied, removed, cut, damaged or displaced. */
#include "shim/format/file.h"
#include "tests/cli/driver.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define LINEAGE program_path("lineage")

static struct outcome by_hand(const char *name, const char *const *argv) {
    return child_run((struct command){.argv = argv,
                                      .env = LIST(format("MX_RECORD=%s", name)),
                                      .preload = shim_path(),
                                      .directory = scratch_dir()});
}

static struct outcome gate(const char *name) {
    return MXSHIM("report", "--fail-if-wait-over=1h", scratch_path(name));
}

static void assert_cannot_pass(const char *name, const char *reason) {
    struct outcome report = gate(name);
    assert_status(report, 2);
    assert_contains(report.err, reason);
}

static void assert_has_the_stall(const char *path) {
    json_t *report = json_report(path);
    assert_text(report, "findings.0.verdict", "slow-holder");
    cr_assert(json_is_true(at(report, "complete")), "%s", json_dumps(at(report, "losses"), 0));
}

Test(lose_nothing, under_run_nothing_done_to_the_file_harms_the_program_or_the_recording) {
    for (const char *const *harm =
             LIST(": >\"$MX_RECORD\"", "rm \"$MX_RECORD\"", "mv \"$MX_RECORD\" \"$MX_RECORD-1\"",
                  "echo other >\"$MX_RECORD\"", "! truncate -s0 \"${MX_RECORD_TREE#*:}\"");
         *harm; harm++) {
        struct outcome run = MXSHIM("run", "--fail-if-wait-over=20ms", "-o", recording_path(),
                                    LINEAGE, "stall-then", *harm);
        assert_status(run, 1);
        assert_contains(run.err, "failed: \"victim\" waited");
        assert_has_the_stall(recording_path());
    }
}

Test(lose_nothing, a_copy_made_during_the_run_does_not_pass_for_the_whole) {
    const char *script =
        "\"$0\" pass; until \"$1\" report --json \"$2\" | grep -q lineage; do :; done\n"
        "until [ $(wc -c <\"$MX_RECORD\") -gt 20000 ]; do sleep 0.1; done\n"
        "cp \"$MX_RECORD\" \"$2-copy\"";
    RECORD("sh", "-c", script, LINEAGE, cli_path(), recording_path());
    assert_cannot_pass("run.mx-copy", "went on after this copy was saved");
}

Test(lose_nothing, a_packed_file_that_is_cut_between_two_processes_is_refused) {
    RECORD(LINEAGE, "stall-then", "true");
    size_t size, cuts = 0;
    const char *bytes = read_file(recording_path(), &size);
    for (size_t at = 0; (at += ((const struct mx_rec_header *)(bytes + at))->volume_size) < size;
         cuts++) {
        write_file(scratch_path("front"), bytes, at);
        assert_cannot_pass("front", "is truncated");
        write_file(scratch_path("back"), bytes + at, size - at);
        assert_cannot_pass("back", "a part of it is missing");
    }
    cr_assert_eq(cuts, 3);
}

Test(lose_nothing, a_packed_file_with_any_bit_changed_is_refused) {
    enum { SAMPLES = 40 };
    RECORD(LINEAGE, "pass");
    size_t size;
    char *bytes = read_file(recording_path(), &size);
    size_t places[SAMPLES] = {offsetof(struct mx_rec_header, version),
                              offsetof(struct mx_rec_header, flags) + 1,
                              offsetof(struct mx_rec_header, packing.number), size - 1};
    for (size_t i = 0; i < SAMPLES; i++) {
        size_t place = places[i] ? places[i] : i * size / SAMPLES;
        char bit = i == 1 ? MX_REC_PACKED >> 8 : 1;
        bytes[place] = (char)(bytes[place] ^ bit);
        write_file(scratch_path("damaged"), bytes, size);
        bytes[place] = (char)(bytes[place] ^ bit);
        cr_assert_eq(gate("damaged").status, 2, "at byte %zu", place);
    }
    assert_exits_with(0, gate("run.mx"));
}

Test(lose_nothing, packed_files_may_be_joined_end_to_end) {
    RECORD(LINEAGE, "pass");
    RECORD(LINEAGE, "pass");
    MUST("sh", "-c", "cat \"$0\" \"$0.old\" >\"$0-both\"", recording_path());
    cr_assert_eq(size_at(json_report(scratch_path("run.mx-both")), "processes"), 2);
}

Test(lose_nothing, a_forked_childs_file_that_is_removed_or_emptied_is_missed) {
    const char *child =
        format("run.mx.%s", by_hand("run.mx", LIST(LINEAGE, "stall-then", ":")).out);
    assert_exits_with(0, gate("run.mx"));
    write_file(scratch_path(child), "", 0);
    assert_cannot_pass("run.mx", "lacks 1 of its files");
    unlink(scratch_path(child));
    assert_cannot_pass("run.mx", "lacks 1 of its files");
    cr_assert(json_is_false(at(json_report(recording_path()), "complete")));
}

Test(lose_nothing, so_is_a_parents_file_that_was_rotated) {
    struct outcome run =
        by_hand("run.mx", LIST(LINEAGE, "stall-then", "mv run.mx rotated; exec true"));
    assert_cannot_pass(format("run.mx.%s", run.out), "lacks 1 of its files");
    /* The program that started after the rotation found the name free. */
    assert_cannot_pass("run.mx", "lacks 1 of its files");
    unlink(scratch_path(format("run.mx.%s", run.out)));
    assert_cannot_pass("run.mx", "lacks 1 of its files");
}

Test(lose_nothing, a_file_that_is_named_alone_is_judged_alone) {
    const char *child = by_hand("run.mx", LIST(LINEAGE, "stall-then", ":")).out;
    assert_exits_with(0, gate(format("run.mx.%s", child)));
    child = by_hand("each-%p.mx", LIST(LINEAGE, "stall-then", ":")).out;
    assert_exits_with(0, gate(format("each-%s.mx", child)));
}

Test(lose_nothing, a_restart_keeps_the_recording_of_the_crash_with_its_children) {
    by_hand("run.mx", LIST(LINEAGE, "crash"));
    by_hand("run.mx", LIST(LINEAGE, "nothing"));
    by_hand("run.mx", LIST(LINEAGE, "pass"));
    assert_has_the_stall(scratch_path("run.mx.old"));
    cr_assert_eq(size_at(json_report(scratch_path("run.mx.old")), "processes"), 2);
    cr_assert_eq(size_at(json_report(recording_path()), "processes"), 1);
}

Test(lose_nothing, the_recording_outlives_a_command_that_is_killed) {
    char *input = scratch_path("input");
    cr_assert_eq(mkfifo(input, 0600), 0);
    int hold = open(input, O_RDWR | O_CLOEXEC);
    const char *script =
        "\"$0\" run -o \"$1\" \"$2\" linger <\"$3\" & echo \"$! runs\"; wait; echo "
        "killed; sleep 60";
    struct child child = child_start((struct command){
        .argv = LIST("sh", "-c", script, cli_path(), recording_path(), LINEAGE, input)});
    cr_assert(child_await_output(&child, "runs") && child_await_output(&child, "lingers"));
    const char *said = read_file(format("/proc/self/fd/%d", child.out_fd), NULL);
    const char *line = starts_with(strchr(said, ' '), " runs") ? said : strchr(said, '\n') + 1;
    kill((pid_t)strtol(line, NULL, 10), SIGKILL);
    cr_assert(child_await_output(&child, "killed"));
    assert_text(json_report(recording_path()), "processes.0.state", "running");
    close(hold);
    while (((struct mx_rec_header *)read_file(recording_path(), NULL))->live_fd) usleep(20000);
    assert_has_the_stall(recording_path());
    kill(child.pid, SIGKILL);
    child_finish(&child);
}

Test(lose_nothing, a_temporary_recording_is_kept_if_the_report_cannot_be_made) {
    const char *starve = "prlimit --pid $(cut -d' ' -f4 /proc/$PPID/stat) --as=1";
    struct outcome run =
        child_run((struct command){.argv = LIST(cli_path(), "run", LINEAGE, "stall-then", starve),
                                   .env = LIST(format("TMPDIR=%s", scratch_dir()))});
    assert_status(run, 2);
    assert_contains(run.err, "out of memory");
    const char *advice = "the recording is kept; for a report: mxshim report ";
    assert_contains(run.err, advice);
    const char *path = strstr(run.err, advice) + strlen(advice);
    assert_text(json_report(format("%.*s", (int)strcspn(path, "\n"), path)), "findings.0.verdict",
                "slow-holder");
}

Test(lose_nothing, a_process_that_cannot_reach_the_command_has_its_own_file_packed_in) {
    RECORD("sh", "-c", "MX_RECORD_TREE=${MX_RECORD_TREE%/*}/999 \"$0\" stall-then :; true",
           LINEAGE);
    cr_assert_str_eq(files_in(scratch_dir()), "run.mx\n");
    assert_has_the_stall(recording_path());
}

Test(lose_nothing, a_process_that_is_given_another_name_records_there) {
    RECORD("env", format("MX_RECORD=%s", scratch_path("own.mx")), LINEAGE, "stall-then", ":");
    assert_has_the_stall(scratch_path("own.mx"));
}

Test(lose_nothing, the_command_saves_before_it_leaves_a_run_to_a_saver_that_may_be_killed) {
    RECORD("sh", "-c",
           "sleep 10 & \"$0\" stall-then :; saver=${MX_RECORD_TREE#*:/proc/}; kill -9 ${saver%%/*}",
           LINEAGE);
    struct outcome report = MXSHIM("report", "--fail-if-wait-over=20ms", recording_path());
    assert_status(report, 1);
    assert_contains(report.err, "failed: \"victim\" waited");
}
