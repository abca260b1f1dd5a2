/* A recorded program that is short of address space, descriptors or room for files. */
#include "tests/cli/driver.h"

#include <stdlib.h>

#define LINEAGE program_path("lineage")

Test(giving_way, a_small_program_loses_little_address_space) {
    long plain = strtol(MUST(LINEAGE, "size").out, NULL, 10);
    long under_run = strtol(RECORD(LINEAGE, "size").out, NULL, 10);
    long by_hand = strtol(MUST("env", format("LD_PRELOAD=%s", shim_path()),
                               format("MX_RECORD=%s", scratch_path("own.mx")), LINEAGE, "size")
                              .out,
                          NULL, 10);
    assert_number(json_report(recording_path()), "mutexes.0.acquisitions", 1);
    assert_number(json_report(scratch_path("own.mx")), "mutexes.0.acquisitions", 1);
    cr_assert_lt(under_run - plain, 4 << 20);
    cr_assert_lt(by_hand - plain, 4 << 20);
}

Test(giving_way, a_program_that_lowers_its_own_limit_goes_on_and_the_loss_is_told) {
    struct outcome run = RECORD(LINEAGE, "confined", "64");
    assert_contains(run.err, "address space or the disk ran short");
    cr_assert_eq(MXSHIM("report", "--fail-if-wait-over=20ms", recording_path()).status, 1);
}

Test(giving_way, under_a_generous_limit_nothing_is_lost) {
    RECORD(LINEAGE, "confined", "1024");
    assert_lacks(MUST(cli_path(), "report", recording_path()).out, "Note:");
}

Test(giving_way, a_program_with_no_descriptor_to_spare_is_recorded_whole) {
    const char *script = "LD_PRELOAD=$1 MX_RECORD=$2 exec \"$0\" no-descriptors";
    MUST("sh", "-c", script, LINEAGE, shim_path(), scratch_path("own.mx"));
    RECORD(LINEAGE, "no-descriptors");
    for (const char *const *name = LIST("own.mx", "run.mx"); *name; name++) {
        const char *report = MUST(cli_path(), "report", scratch_path(*name)).out;
        assert_contains(report, "60,002 mutexes look fine");
        assert_lacks(report, "Note:");
    }
}

static void assert_whole_under_a_file_size_limit(const char *how) {
    enum { CHILDREN = 80 };
    MUST("prlimit", "--fsize=4194304", cli_path(), "run", "--fail-if-wait-over=1h", "-o",
         recording_path(), LINEAGE, "children", format("%d", CHILDREN), how);
    json_t *report = json_report(recording_path());
    cr_assert(json_is_true(at(report, "complete")), "%s", json_dumps(at(report, "losses"), 0));
    cr_assert_eq(size_at(report, "processes"), CHILDREN + 1);
}

Test(giving_way, a_limit_on_the_size_of_files_is_no_limit_on_the_number_of_programs) {
    assert_whole_under_a_file_size_limit("spawn");
}

Test(giving_way, nor_on_the_number_of_forks) { assert_whole_under_a_file_size_limit("fork"); }

Test(giving_way, a_program_starts_on_a_full_disk_and_says_that_it_is_not_recorded) {
    const char *script = "mount -t tmpfs -o size=4k none \"$2\" || exit 77; echo >\"$2/full\"\n"
                         "LD_PRELOAD=$1 MX_RECORD=$2/run.mx exec \"$0\" size";
    if (child_run((struct command){.argv = LIST("unshare", "-rm", "true")}).status != 0)
        cr_skip_test("no private mount namespace here");
    struct outcome run = child_run((struct command){
        .argv = LIST("unshare", "-rm", "sh", "-c", script, LINEAGE, shim_path(), scratch_dir())});
    if (run.status == 77) cr_skip_test("cannot mount a small file system here");
    assert_status(run, 0);
    cr_assert_str_not_empty(run.out);
    assert_contains(run.err, "No space left on device. This process is not recorded.");
}
