#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void assert_refused(const char *path, const char *cause) {
    struct outcome report = MXSHIM("report", "--json", path);
    assert_status(report, 2);
    assert_contains(report.err, path);
    assert_contains(report.err, cause);
    cr_assert_str_empty(report.out);
}

Test(bad_input, what_is_no_recording_is_called_what_it_is) {
    assert_refused(scratch_path("missing"), "No such file");
    assert_refused(scratch_dir(), "is a directory");
    assert_refused(program_path("scenes"), "is not an mxshim recording");
    cr_assert_eq(mkfifo(scratch_path("fifo"), 0600), 0);
    assert_refused(scratch_path("fifo"), "is not a regular file");
    write_file(recording_path(), "", 0);
    assert_refused(recording_path(), "is empty");
    write_file(recording_path(), "MXSHIM\n\1\0\0\0", 11);
    assert_refused(recording_path(), "copied as text");
}

Test(bad_input, a_file_cut_anywhere_is_called_truncated) {
    struct sketch *sketch = sketch_new();
    const size_t sizes[] = {3,
                            10,
                            sizeof sketch->header - 1,
                            sizeof sketch->header,
                            sizeof *sketch / 2,
                            sizeof *sketch - 1};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        write_file(recording_path(), sketch, sizes[i]);
        assert_refused(recording_path(), "is truncated");
    }
}

Test(bad_input, a_newer_version_asks_for_a_newer_mxshim) {
    struct sketch *sketch = sketch_new();
    sketch->header.version = MX_REC_VERSION + 1;
    assert_refused(sketch_save(sketch), "needs a newer mxshim");
}

Test(bad_input, a_corrupt_layout_names_the_table) {
    struct sketch *sketch = sketch_new();
    sketch->header.tables[MX_REC_USES].used = UINT32_MAX;
    assert_refused(sketch_save(sketch), "uses holds more records than fit in it");
    sketch_new()->header.tables[MX_REC_USES].segments[0] = UINT64_MAX - 7;
    assert_refused(sketch_save(sketch), "uses lies outside the file");
    sketch_new()->header.tables[MX_REC_USES].record_size = 1;
    assert_refused(sketch_save(sketch), "uses has records of the wrong size");
    sketch_new()->header.tables[MX_REC_USES].segments[0] = sizeof sketch->header;
    assert_refused(sketch_save(sketch), "uses overlaps another");
}

Test(bad_input, a_sparse_file_cannot_claim_gigabytes_of_memory) {
    struct sketch *sketch = sketch_new();
    sketch->header.volume_size = UINT64_C(8) << 30;
    struct mx_rec_table *events = &sketch->header.tables[MX_REC_EVENTS];
    events->segments[0] = sizeof *sketch;
    events->used = events->first_count = 100000000;
    cr_assert_eq(truncate(sketch_save(sketch), (off_t)sketch->header.volume_size), 0);
    assert_refused(recording_path(), "is impossibly large");
}

Test(bad_input, references_that_lead_nowhere_are_taken_as_none) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 100 * MS, 100, 100 * MS, MS);
    sketch->details[VICTIM].longest.stack = UINT32_MAX;
    sketch->uses[HOG].group = SKETCH_RECORDS;
    json_t *report = json_report(sketch_save(sketch));
    assert_number(report, "mutexes.0.acquisitions", 1);
    cr_assert(json_is_null(at(report, "mutexes.0.threads.0.longest_wait.site")));
}

Test(bad_input, a_sibling_of_another_run_is_ignored_and_a_damaged_one_is_noted) {
    struct sketch *sketch = sketch_new();
    char *path = sketch_save(sketch);
    sketch->header.pid = 2;
    write_file(format("%s.2", path), sketch, sizeof *sketch);
    sketch->header.pid = 3;
    write_file(format("%s.3", path), sketch, sizeof *sketch - 1);
    sketch->header.run++;
    write_file(format("%s.4", path), sketch, sizeof *sketch);
    json_t *report = json_report(path);
    cr_assert_eq(size_at(report, "processes"), 2);
    assert_contains(text_at(report, "notes.0"), "run.mx.3 is truncated");
    struct outcome twice = MUST(cli_path(), "report", "--json", path, format("%s.2", path));
    cr_assert_eq(size_at(parse_json(twice.out), "processes"), 2);
}
