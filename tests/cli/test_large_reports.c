/* A recording with more of everything than a reader would look at. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { THREADS = 10000, MUTEXES = 50000, BUSY_MUTEXES = 300, THREADS_ON_EACH = 300 };
enum { PAIRS = BUSY_MUTEXES * THREADS_ON_EACH, USES = PAIRS + MUTEXES + THREADS };

struct large {
    struct mx_rec_header header;
    struct mx_rec_group groups[1 + MUTEXES];
    struct mx_rec_thread threads[1 + THREADS];
    struct mx_rec_use uses[1 + USES];
    struct mx_rec_details details[1 + PAIRS];
};

#define LAY_OUT(large, constant, name)                                      \
    ((large)->header.tables[constant] =                                     \
         (struct mx_rec_table){sizeof *(large)->name,                       \
                               sizeof(large)->name / sizeof *(large)->name, \
                               sizeof(large)->name / sizeof *(large)->name, \
                               0,                                           \
                               {offsetof(struct large, name)}})

static void add_pairs(struct large *large) {
    struct sketch *model = sketch_new();
    sketch_wait(model, 200 * MS, 200, 200 * MS, MS);
    for (uint32_t i = 0; i < MX_REC_TOTAL_PASSERS; i++) {
        struct mx_rec_passer passer = {.tid = 1 + i, .count = 1};
        model->details[VICTIM].passers[i] = passer;
        if (i < MX_REC_WAIT_PASSERS) model->details[VICTIM].longest.passers[i] = passer;
    }
    for (uint32_t i = 0; i < PAIRS; i++) {
        large->details[1 + i] = model->details[VICTIM];
        struct mx_rec_use *use = &large->uses[1 + i];
        *use = model->uses[VICTIM];
        use->group = 1 + i / THREADS_ON_EACH;
        use->thread = 1 + i % THREADS_ON_EACH;
        use->details = 1 + i;
    }
}

/* Every thread ends up waiting for the last mutex, which the first of them holds. */
static char *save_large(void) {
    struct large *large = calloc(1, sizeof *large);
    large->header = sketch_new()->header;
    large->header.volume_size = sizeof *large;
    memset(large->header.tables, 0, sizeof large->header.tables);
    LAY_OUT(large, MX_REC_GROUPS, groups);
    LAY_OUT(large, MX_REC_THREADS, threads);
    LAY_OUT(large, MX_REC_USES, uses);
    LAY_OUT(large, MX_REC_DETAILS, details);
    add_pairs(large);
    struct mx_rec_use *use = &large->uses[1 + PAIRS];
    for (uint32_t i = 1; i <= MUTEXES; i++) {
        large->groups[i] = (struct mx_rec_group){1, MX_REC_STATIC, .algo = "glibc"};
        snprintf(large->groups[i].id, MX_REC_ID_SIZE, "app+0x%x", i);
        *use++ = (struct mx_rec_use){1, i, 1, .acquisitions = 1};
    }
    for (uint32_t i = 1; i <= THREADS; i++) {
        large->threads[i] = (struct mx_rec_thread){
            1, i, "worker", .request = {0x10, SKETCH_ENDED_NS - i * MS / 10, .group = MUTEXES}};
        *use++ = (struct mx_rec_use){1, MUTEXES, i, .acquisitions = 1};
    }
    large->threads[1].hold_count = 1;
    large->threads[1].holds[0] = (struct mx_rec_hold){0x10, .group = MUTEXES};
    write_file(recording_path(), large, sizeof *large);
    free(large);
    return recording_path();
}

Test(large_reports, the_text_and_the_page_stay_small_and_lead_with_the_worst) {
    const char *text = MUST(cli_path(), "report", save_large()).out;
    cr_assert(starts_with(text, "DEADLOCK"), "%s", text);
    cr_assert_lt(count_of(text, "\n"), 200);
    assert_contains(text, "296 more with the verdict contended");
    assert_contains(text, "49,699 other mutexes look fine");

    struct outcome page = MUST(cli_path(), "report", "--html", recording_path());
    cr_assert_lt(page.out_size, 8 << 20, "the page has %zu bytes", page.out_size);
    assert_contains(page.out, "\"verdict\":\"deadlock\"");
    assert_contains(page.out, "of the 50,000 locks, and only the top rows of long tables");
}
