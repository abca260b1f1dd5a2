#include "cli/watch/sleeper.h"

#include "cli/live/unwind.h"

#include <string.h>

enum { DEEPEST_STACK = 64 };

static bool is_in_libc(const struct live_frame *frame) {
    return frame->binary && strstr(frame->binary->record.path, "/libc.so.");
}

/* The latest module goes first, since an earlier one at that address has been unloaded. */
static uint64_t place_of(const struct peeked_image *image, const struct live_frame *frame) {
    for (uint32_t i = frame->binary ? peek_end(image, MX_REC_MODULES) : 0; i-- > 1;) {
        const struct mx_rec_module *module = peek_modules(image, i), *own = &frame->binary->record;
        if (module && module->bias == own->bias && module->start < frame->pc &&
            frame->pc <= module->end &&
            memcmp(module->build_id, own->build_id, sizeof own->build_id) == 0)
            return (uint64_t)i << MX_REC_PLACE_BITS | mx_rec_place_address(frame->pc - own->bias);
    }
    return 0;
}

static bool slept_throughout(const struct thread_sample *sample) {
    struct thread_sample after;
    return sample_thread(sample->pid, sample->tid, &after) && after.sleeps == sample->sleeps &&
           after.sp == sample->sp && after.pc == sample->pc;
}

void note_sleeper_stack(struct peeked_image *image, const struct thread_sample *sample,
                        struct mx_rec_watch *record) {
    if (!image->space) image->space = space_of_process(sample->pid, sample->tid);
    if (!image->space) return;
    image->space->tid = sample->tid; /* an earlier one may have exited */
    struct live_frame frames[DEEPEST_STACK];
    size_t count = unwind_sleeper(image->space, sample->sp, sample->pc, frames, DEEPEST_STACK);
    if (!count || !slept_throughout(sample)) return;

    size_t next = 0, depth = 0;
    while (next + 1 < count && is_in_libc(&frames[next]) && is_in_libc(&frames[next + 1])) next++;
    size_t first = next;
    memset(record->frames, 0, sizeof record->frames);
    for (; next < count && depth < MX_REC_FRAMES; next++)
        if ((record->frames[depth] = place_of(image, &frames[next]))) depth++;

    /* Every thread starts in two frames of libc's, and the first has `_start` beyond them. */
    bool reaches_start = count >= first + 3 && is_in_libc(&frames[count - 2]) &&
                         (is_in_libc(&frames[count - 1]) || is_in_libc(&frames[count - 3]));
    record->flags &= ~MX_REC_WHOLE_STACK;
    if (reaches_start && next == count && count < DEEPEST_STACK)
        record->flags |= MX_REC_WHOLE_STACK;
}
