#include "shim/identity/names.h"

#include "shim/base/hash.h"
#include "shim/identity/ids.h"

#include <string.h>

enum { SUFFIX_DIGITS = 6 };

/* Whole stacks can be endlessly various, so they stop early and leave the rest to short ones. */
enum { WHOLE_STACKS = MX_MAX_STACKS / 2 };

/* So many records may go to stacks that only name a thread, and so many to those that pass a signal
 * handler or need more than one. Beyond that the first are left out and the others cut short. */
enum { OUTER_RECORDS = MX_MAX_STACKS / 8, DEEP_RECORDS = MX_MAX_STACKS / 16 };
static uint32_t outer_records, deep_records;

static const char *base_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

static const char *module_name(uint64_t place) {
    return base_name(mx_catalog_module(mx_rec_place_module(place))->path);
}

/* Code outside any module, such as a JIT's, has no address that would hold in the next run. */
static uint64_t lasting_address(uint64_t place) {
    return mx_rec_place_module(place) ? mx_rec_place_address(place) : 0;
}

static void add_place(struct mx_text *id, uint64_t place) {
    mx_id_add_address(id, mx_rec_place_module(place) ? module_name(place) : "unknown",
                      lasting_address(place));
}

void mx_write_static_id(char id[MX_REC_ID_SIZE], const struct mx_module *module,
                        uintptr_t address) {
    struct mx_text text = mx_text_in(id, MX_REC_ID_SIZE);
    const char *path = module->number ? mx_catalog_module(module->number)->path : module->name;
    mx_id_add_address(&text, base_name(path), address - module->bias);
}

void mx_write_heap_id(char id[MX_REC_ID_SIZE], const uint64_t *places, uint32_t depth) {
    struct mx_text text = mx_text_in(id, MX_REC_ID_SIZE);
    mx_text_add(&text, "heap@");
    add_place(&text, depth ? places[0] : 0);
    if (depth <= 1) return;

    uint64_t hash = 0;
    for (uint32_t i = 1; i < depth; i++) {
        const char *name = module_name(places[i]);
        hash = mx_mix(mx_mix_bytes(hash, name, strlen(name)), lasting_address(places[i]));
    }
    mx_text_add(&text, ".");
    mx_text_add_hex(&text, hash >> (64 - 4 * SUFFIX_DIGITS), SUFFIX_DIGITS);
}

static struct mx_rec_stack *fill_record(uint32_t number, const struct mx_frames *frames) {
    struct mx_rec_stack *record = mx_catalog_stack(number);
    record->depth = frames->depth;
    memcpy(record->frames, frames->places, frames->depth * sizeof *frames->places);
    record->ending =
        frames->skipped + frames->depth < frames->total ? MX_REC_END_LIMIT : frames->ending;
    return record;
}

/* It walks again for each further record, so that no more than one is ever on the stack. */
static void add_outer_records(struct mx_rec_stack *record, const struct mx_caller *caller,
                              struct mx_frames *frames) {
    mx_fetch_add(&deep_records, 1, relaxed);
    while (frames->skipped + MX_REC_FRAMES < frames->total &&
           (record->outer = mx_catalog_claim(MX_STACKS, WHOLE_STACKS))) {
        mx_fetch_add(&deep_records, 1, relaxed);
        mx_unwind(caller, MX_WHOLE_STACK, frames->skipped + MX_REC_FRAMES, frames);
        record = fill_record(record->outer, frames);
    }
}

static enum mx_reach affordable(enum mx_reach reach) {
    bool is_spent = reach == MX_WHOLE_STACK && mx_load(&deep_records, relaxed) >= DEEP_RECORDS;
    return is_spent ? MX_INNER_FRAMES : reach;
}

uint32_t mx_stack_number(const struct mx_caller *caller, enum mx_reach reach) {
    struct mx_frames frames;
    mx_unwind(caller, affordable(reach), 0, &frames);
    uint64_t hash = frames.hash;
    uint32_t number = mx_catalog_find(hash);
    if (number) return number;
    bool is_whole = reach >= MX_INNER_FRAMES;
    number = mx_catalog_claim(MX_STACKS, is_whole ? WHOLE_STACKS : MX_MAX_STACKS);
    if (!number) return is_whole ? mx_stack_number(caller, MX_TO_HOLDER) : 0;
    struct mx_rec_stack *record = fill_record(number, &frames);
    if (frames.near_depth)
        mx_write_heap_id(record->first_lock_id, frames.places, frames.near_depth);
    if (frames.passes_signal || frames.total > frames.depth)
        add_outer_records(record, caller, &frames);
    return mx_catalog_publish(number, hash);
}

uint32_t mx_outer_stack_number(const struct mx_caller *caller) {
    struct mx_frames frames;
    if (!mx_unwind_outermost(caller, &frames)) return 0;
    uint32_t number = mx_catalog_find(frames.hash);
    /* The lack of one is no loss to report, so no claim is made that would be refused. */
    if (number || mx_load(&outer_records, relaxed) >= OUTER_RECORDS ||
        mx_catalog_count(MX_STACKS) + 1 >= WHOLE_STACKS)
        return number;
    number = mx_catalog_claim(MX_STACKS, WHOLE_STACKS);
    if (!number) return 0;
    mx_fetch_add(&outer_records, 1, relaxed);
    fill_record(number, &frames);
    return mx_catalog_publish(number, frames.hash);
}

uint32_t mx_stack_with_fingerprint(const struct mx_caller *caller, enum mx_reach reach,
                                   struct mx_fingerprint *fingerprint, uint16_t *distances) {
    uint32_t number =
        mx_catalog_find(mx_unwind_quickly(caller, affordable(reach), fingerprint, distances));
    return number ? number : mx_stack_number(caller, reach);
}
