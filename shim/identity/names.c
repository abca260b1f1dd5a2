#include "shim/identity/names.h"

#include "shim/base/hash.h"

#include <string.h>

enum { LONGEST_MODULE_NAME = 64, SUFFIX_DIGITS = 6 };

/* Whole stacks can be endlessly various, so they stop early and leave the rest to short ones. */
enum { WHOLE_STACKS = MX_MAX_STACKS / 2 };

static const char *base_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

static const char *module_name(uint64_t place) {
    return base_name(mx_catalog_module(mx_rec_place_module(place))->path);
}

static bool is_safe_in_id(char letter) {
    return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') ||
           (letter >= '0' && letter <= '9') || strchr("._+-", letter);
}

/* Code outside any module, such as a JIT's, has no address that would hold in the next run. */
static uint64_t lasting_address(uint64_t place) {
    return mx_rec_place_module(place) ? mx_rec_place_address(place) : 0;
}

static void add_address(struct mx_text *id, const char *name, uint64_t address) {
    for (size_t i = 0; name[i] && i < LONGEST_MODULE_NAME; i++)
        mx_text_add_byte(id, is_safe_in_id(name[i]) ? name[i] : '_');
    mx_text_add(id, "+0x");
    mx_text_add_hex(id, address, 1);
}

static void add_place(struct mx_text *id, uint64_t place) {
    add_address(id, mx_rec_place_module(place) ? module_name(place) : "unknown",
                lasting_address(place));
}

void mx_write_static_id(char id[MX_REC_ID_SIZE], const struct mx_module *module,
                        uintptr_t address) {
    struct mx_text text = mx_text_in(id, MX_REC_ID_SIZE);
    const char *path = module->number ? mx_catalog_module(module->number)->path : module->name;
    add_address(&text, base_name(path), address - module->bias);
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

uint32_t mx_stack_number(const struct mx_caller *caller, enum mx_reach reach) {
    struct mx_frames frames;
    mx_unwind(caller, reach, &frames);
    uint32_t number = mx_catalog_find(frames.hash);
    if (number) return number;
    bool is_whole = reach == MX_WHOLE_STACK;
    number = mx_catalog_claim(MX_STACKS, is_whole ? WHOLE_STACKS : MX_MAX_STACKS);
    if (!number) return is_whole ? mx_stack_number(caller, MX_TO_HOLDER) : 0;
    struct mx_rec_stack *stack = mx_catalog_stack(number);
    stack->depth = frames.depth;
    memcpy(stack->frames, frames.places, frames.depth * sizeof *frames.places);
    mx_write_heap_id(stack->first_lock_id, frames.places, frames.near_depth);
    return mx_catalog_publish(number, frames.hash);
}

uint32_t mx_stack_with_fingerprint(const struct mx_caller *caller, enum mx_reach reach,
                                   struct mx_fingerprint *fingerprint) {
    uint32_t number = mx_catalog_find(mx_unwind_quickly(caller, reach, fingerprint));
    return number ? number : mx_stack_number(caller, reach);
}
