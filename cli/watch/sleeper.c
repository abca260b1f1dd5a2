#include "cli/watch/sleeper.h"

#include "cli/live/unwind.h"

#include <string.h>

/* The innermost frames are not all kept, so more are unwound than fit in a record. */
enum { DEEPEST_STACK = 2 * MX_REC_WATCH_FRAMES };

static bool is_in_libc(const struct live_frame *frame) {
    return frame->binary && strstr(frame->binary->record.path, "/libc.so.");
}

/* A module's record has the addresses of its first load and the name that the loader was given, so
 * neither need be the same. 0 if it is of another build, and else more for a better match. */
static int likeness(const struct mx_rec_module *module, const struct mx_rec_module *own) {
    if (!module || memcmp(module->build_id, own->build_id, sizeof own->build_id) != 0 ||
        module->end - module->bias != own->end - own->bias)
        return 0;
    const char *name = strrchr(own->path, '/');
    const char *recorded = memrchr(module->path, '/', sizeof module->path);
    bool has_name = name && recorded &&
                    strncmp(name, recorded, module->path + sizeof module->path - recorded) == 0;
    return 4 * has_name + 2 * (module->bias == own->bias) + (own->build_id_size > 0);
}

/* 0 if the library has not recorded the module. Among equals the latest wins, since an earlier one
 * at that address has been unloaded. */
static uint64_t place_of(const struct peeked_image *image, const struct live_frame *frame) {
    if (!frame->binary) return 0;
    const struct mx_rec_module *own = &frame->binary->record;
    uint64_t place = 0;
    int best = 0;
    for (uint32_t i = peek_end(image, MX_REC_MODULES); i-- > 1;) {
        int like = likeness(peek_modules(image, i), own);
        if (like <= best) continue;
        best = like;
        place = (uint64_t)i << MX_REC_PLACE_BITS | mx_rec_place_address(frame->pc - own->bias);
    }
    return place;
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
    memset(record->frames, 0, sizeof record->frames);
    /* A frame that cannot be named is kept as a bare address, unless it would become the site. */
    for (bool has_site = false; next < count && depth < MX_REC_WATCH_FRAMES; next++) {
        uint64_t place = place_of(image, &frames[next]);
        has_site |= place && !is_in_libc(&frames[next]);
        if (!place && has_site && !is_shim(frames[next].binary))
            place = mx_rec_place_address(frames[next].pc);
        if (place) record->frames[depth++] = place;
    }
    record->ending = next < count ? MX_REC_END_LIMIT : ending_of(frames, count, DEEPEST_STACK);
    record->flags &= ~MX_REC_WHOLE_STACK;
    if (record->ending == MX_REC_END_WHOLE) record->flags |= MX_REC_WHOLE_STACK;
}
