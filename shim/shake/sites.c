#include "shim/shake/sites.h"

#include "shim/format/shake_log.h"
#include "shim/identity/names.h"

/* A copy of a list from the environment, which the program is free to overwrite. */
struct set {
    uint64_t *keys; /* open-addressed, and under half full; NULL if there was no list */
    size_t slots;
};

static struct set allowed, edges;
static struct mx_shake_site *sites;

static uint64_t *slot_for(const struct set *set, uint64_t key) {
    size_t slot = mx_mix(0, key) % set->slots;
    while (set->keys[slot] && set->keys[slot] != key) slot = (slot + 1) % set->slots;
    return &set->keys[slot];
}

static bool has(const struct set *set, uint32_t number, uint32_t thread) {
    return set->keys && *slot_for(set, mx_shake_key(number, thread));
}

static bool fill(struct set *set, const char *list) {
    if (!list) return true;
    set->slots = strlen(list) + 2;
    set->keys = mx_fresh_pages(NULL, set->slots * sizeof *set->keys);
    for (uint32_t number, thread; set->keys && mx_shake_list_next(&list, &number, &thread);)
        *slot_for(set, mx_shake_key(number, thread)) = mx_shake_key(number, thread);
    return set->keys;
}

bool mx_shake_sites_start(const struct mx_shake_settings *settings) {
    sites = mx_fresh_pages(NULL, MX_MAX_STACKS * sizeof *sites);
    return sites && fill(&allowed, settings->only) && fill(&edges, settings->meet);
}

static const char *module_name(uint64_t place) {
    if (!mx_rec_place_module(place)) return NULL;
    const char *path = mx_catalog_module(mx_rec_place_module(place))->path;
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* Threads that race here write the same. */
static __attribute__((noinline)) void work_out(struct mx_shake_site *site, uint32_t number) {
    const struct mx_rec_stack *stack = mx_catalog_stack(number);
    uint64_t hash = 0;
    for (const uint64_t *place = stack->frames; place < stack->frames + stack->depth; place++)
        hash = mx_shake_add_frame(hash, module_name(*place), mx_rec_place_address(*place));
    uint32_t point = mx_shake_point(hash);
    mx_store(&site->is_edge, has(&edges, point, MX_SHAKE_ANY_THREAD), relaxed);
    mx_store(&site->point, point, release); /* pairs with the load below */
}

struct mx_shake_site *mx_shake_site(uint32_t stack) {
    struct mx_shake_site *site = &sites[stack];
    if (!mx_load(&site->point, acquire)) work_out(site, stack);
    return site;
}

bool mx_shake_is_allowed(uint32_t point, uint32_t thread) {
    return !allowed.keys || has(&allowed, point, MX_SHAKE_ANY_THREAD) ||
           has(&allowed, point, thread);
}

uint32_t mx_shake_stack_of_thread(uintptr_t function, const struct mx_caller *caller) {
    uint32_t creator = mx_stack_number(caller, MX_TO_HOLDER);
    if (!creator) return 0;
    struct mx_module module = mx_module_at(function);
    /* A frame is a return address, of which a reader takes the byte before. */
    uint64_t place = mx_place(&module, function + 1);
    uint64_t hash = mx_mix(mx_mix(MX_CATALOG_TABLES, place), creator);
    uint32_t number = mx_catalog_find(hash);
    if (number || !(number = mx_catalog_claim(MX_STACKS, MX_MAX_STACKS))) return number;
    struct mx_rec_stack *stack = mx_catalog_stack(number);
    const struct mx_rec_stack *outer = mx_catalog_stack(creator);
    stack->frames[stack->depth++] = place;
    for (uint32_t i = 0; i < outer->depth && stack->depth < MX_REC_FRAMES; i++)
        stack->frames[stack->depth++] = outer->frames[i];
    stack->ending = outer->ending;
    return mx_catalog_publish(number, hash);
}
