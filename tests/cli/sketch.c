#include "tests/cli/sketch.h"

#include "tests/cli/driver.h"

#include <stddef.h>
#include <stdio.h>
#include <string.h>

struct sketch *sketch_new(void) {
    static struct sketch sketch;
    sketch = (struct sketch){
        .header = {.version = MX_REC_VERSION,
                   .header_size = sizeof sketch.header,
                   .volume_size = sizeof sketch,
                   .run = 1,
                   .pid = VICTIM,
                   .flags = MX_REC_EXITED,
                   .began_ns = SKETCH_BEGAN_NS,
                   .ended_ns = SKETCH_ENDED_NS,
                   .algo = "glibc",
                   .command = "app"},
        .groups[1] = {.live = 1, .origin = MX_REC_STATIC, .algo = "glibc", .id = "app+0x4040"},
        .threads[VICTIM] = {.live = 1, .tid = VICTIM, .name = "victim"},
        .threads[HOG] = {.live = 1, .tid = HOG, .name = "hog"},
        .uses[VICTIM] = {.live = 1, .group = 1, .thread = VICTIM, .acquisitions = 1},
        .uses[HOG] = {.live = 1, .group = 1, .thread = HOG, .acquisitions = 1000},
    };
    memcpy(sketch.header.magic, MX_REC_MAGIC, sizeof sketch.header.magic);
#define LAY_OUT(constant, name, type)                       \
    sketch.header.tables[constant] = (struct mx_rec_table){ \
        sizeof(type), SKETCH_RECORDS, SKETCH_RECORDS, 0, {offsetof(struct sketch, name)}};
    MX_REC_TABLES(LAY_OUT)
#undef LAY_OUT
    return &sketch;
}

void sketch_wait(struct sketch *sketch, uint64_t ns, uint64_t passes, uint64_t held_ns,
                 uint64_t longest_hold_ns) {
    struct mx_rec_use *use = &sketch->uses[VICTIM];
    use->details = VICTIM;
    use->contended = use->waits = 1;
    use->total_ns = use->longest_ns = ns;
    use->max_passes = passes;
    sketch->details[VICTIM] = (struct mx_rec_details){
        .live = 1,
        .longest = {.address = 0x4040,
                    .began_ns = SKETCH_BEGAN_NS,
                    .ended_ns = SKETCH_BEGAN_NS + ns,
                    .passes = passes,
                    .held_ns = held_ns,
                    .blame_ns = longest_hold_ns,
                    .blame_tid = HOG,
                    .tid = VICTIM,
                    .group = 1,
                    .outcome = MX_REC_ACQUIRED,
                    .passers = {{.tid = HOG, .count = passes}}},
    };
    sketch->details[VICTIM].buckets[mx_rec_bucket_of(ns)] = 1;
}

void sketch_block(struct sketch *sketch, uint32_t thread, uint64_t holds, uint64_t waits_for) {
    struct mx_rec_thread *record = &sketch->threads[thread];
    record->live = 1;
    record->tid = thread;
    record->hold_count = 1;
    record->holds[0] = (struct mx_rec_hold){.address = holds, .group = 1};
    sketch->turnstiles[thread].live = 1;
    record->request = (struct mx_rec_request){.address = waits_for,
                                              .began_ns = SKETCH_ENDED_NS - 500 * MS,
                                              .turnstile = thread,
                                              .group = 1};
}

char *sketch_save(const struct sketch *sketch) {
    write_file(recording_path(), sketch, sizeof *sketch);
    return recording_path();
}

void sketch_append(const struct sketch *sketch) {
    FILE *file = fopen(recording_path(), "ab");
    cr_assert(file && fwrite(sketch, sizeof *sketch, 1, file) == 1 && fclose(file) == 0);
}
