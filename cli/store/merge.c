#include "cli/store/merge.h"

#include "shim/format/measure.h"
#include "shim/format/sums.h"

#include <string.h>

enum {
    /* So many failed attempts or wake-ups in vain may amount to a finding with no long wait. */
    NOTABLE_FAILURES = 100,
    /* Code that is made at run time has no end of stacks and of locks. */
    MOST_MODULES = 1024,
    MOST_STACKS = 8192,
    MOST_GROUPS = 8192,
    MOST_STACK_RECORDS = 16, /* in one stack; a damaged one may run in a circle */
};

static bool is_stuck(const struct image *image, const struct mx_rec_thread *thread) {
    const struct mx_rec_group *group = groups_at(image, thread->request.group);
    bool is_joining = group && group->kind == MX_REC_JOIN && !(image->header.flags & MX_REC_EXITED);
    return (thread->request.address && (thread->request.mode != MX_REC_FOR_WORK || is_joining)) ||
           thread->sleep.state % MX_REC_PHASES > MX_REC_ASLEEP;
}

static bool is_shared_hold(const struct image *image, const struct mx_rec_hold *hold) {
    const struct mx_rec_group *group = hold->address ? groups_at(image, hold->group) : NULL;
    return group && group->flags & MX_REC_PSHARED;
}

static bool left_something_open(const struct image *image) {
    for (uint32_t i = 1; i < threads_end(image); i++) {
        const struct mx_rec_thread *thread = threads_at(image, i);
        if (thread && is_stuck(image, thread)) return true;
        for (uint32_t j = 0; thread && j < MIN(thread->hold_count, MX_REC_NEAR_HOLDS); j++)
            if (is_shared_hold(image, &thread->holds[j])) return true;
    }
    for (uint32_t i = 1; i < far_holds_end(image); i++)
        if (far_holds_at(image, i) && is_shared_hold(image, &far_holds_at(image, i)->hold))
            return true;
    return false;
}

uint64_t merge_interest(const struct image *image) {
    if (left_something_open(image) || edges_end(image) > 2) return NEVER_MERGE;
    for (uint32_t i = 1; i < strays_end(image); i++)
        if (strays_at(image, i)) return NEVER_MERGE;
    uint64_t longest_ns = 0;
    for (uint32_t i = 1; i < uses_end(image); i++) {
        const struct mx_rec_use *use = uses_at(image, i);
        if (!use) continue;
        bool is_for_work = use->mode == MX_REC_FOR_WORK;
        if (is_for_work ? use->in_vain >= NOTABLE_FAILURES
                        : MIN(use->failed_trylocks, use->contended) >= NOTABLE_FAILURES)
            return NEVER_MERGE;
        if (!is_for_work) longest_ns = MAX(longest_ns, use->longest_ns);
        if (use->mode == MX_REC_EXCLUSIVE) longest_ns = MAX(longest_ns, use->shut_out_ns);
    }
    for (uint32_t i = 1; i < spells_end(image); i++)
        if (spells_at(image, i)) longest_ns = MAX(longest_ns, spells_at(image, i)->longest_ns);
    return MIN(longest_ns, NEVER_MERGE - 1);
}

struct merger {
    struct image sum;
    GArray *records[MX_REC_TABLE_COUNT];
    GHashTable *indexes[MX_REC_TABLE_COUNT]; /* from the bytes of a key */
    const struct image *from;                /* that is being added */
};

#define RECORD(merger, id, type, index) (&g_array_index((merger)->records[id], type, index))

struct merger *merger_new(void) {
#define RECORD_SIZE(constant, name, type) [constant] = sizeof(type),
    static const uint32_t sizes[] = {MX_REC_TABLES(RECORD_SIZE)};
    struct merger *merger = g_new0(struct merger, 1);
    for (int id = 0; id < MX_REC_TABLE_COUNT; id++) {
        merger->records[id] = g_array_new(FALSE, TRUE, sizes[id]);
        merger->indexes[id] =
            g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, NULL);
    }
    g_array_set_size(merger->records[MX_REC_THREADS], MX_REC_FOLDED_THREAD + 1);
    *RECORD(merger, MX_REC_THREADS, struct mx_rec_thread, MX_REC_FOLDED_THREAD) =
        (struct mx_rec_thread){.live = 1, .flags = MX_REC_THREAD_EXITED};
    return merger;
}

void merger_free(struct merger *merger) {
    for (int id = 0; id < MX_REC_TABLE_COUNT; id++) {
        g_array_unref(merger->records[id]);
        g_hash_table_unref(merger->indexes[id]);
    }
    g_free(merger);
}

/* The index of the record with that key. If there is none, `fresh` is added, or else 0 is returned
 * once the table has `most` records. */
static uint32_t intern(struct merger *merger, enum mx_rec_table_id id, const void *key, size_t size,
                       const void *fresh, uint32_t most) {
    g_autoptr(GBytes) bytes = g_bytes_new(key, size);
    GArray *records = merger->records[id];
    uint32_t index = GPOINTER_TO_UINT(g_hash_table_lookup(merger->indexes[id], bytes));
    if (index || records->len >= most) return index;
    index = MAX(records->len, 1);
    g_array_append_vals(g_array_set_size(records, index), fresh, 1);
    g_hash_table_insert(merger->indexes[id], g_bytes_ref(bytes), GUINT_TO_POINTER(index));
    return index;
}

/* The functions named add_ take a reference into the image that is being added, and return the like
 * one into the sum. */
static uint32_t add_module(struct merger *merger, uint32_t index) {
    const struct mx_rec_module *module = modules_at(merger->from, index);
    if (!module) return 0;
    size_t size = sizeof module->build_id + strnlen(module->path, sizeof module->path);
    return intern(merger, MX_REC_MODULES,
                  (const char *)module + offsetof(struct mx_rec_module, build_id), size, module,
                  MOST_MODULES);
}

static uint64_t add_place(struct merger *merger, uint64_t place) {
    uint64_t module = add_module(merger, mx_rec_place_module(place));
    return module << MX_REC_PLACE_BITS | mx_rec_place_address(place);
}

static uint32_t add_stack(struct merger *merger, uint32_t index) {
    const struct mx_rec_stack *pieces[MOST_STACK_RECORDS];
    int count = 0;
    while (count < MOST_STACK_RECORDS && (pieces[count] = stacks_at(merger->from, index)))
        index = pieces[count++]->outer;
    uint32_t outer = 0;
    while (count-- > 0) {
        struct mx_rec_stack stack = *pieces[count];
        for (uint32_t i = 0; i < MIN(stack.depth, MX_REC_FRAMES); i++)
            stack.frames[i] = add_place(merger, stack.frames[i]);
        if (stack.outer && !outer) stack.ending = MX_REC_END_LIMIT;
        stack.outer = outer;
        outer = intern(merger, MX_REC_STACKS, &stack, sizeof stack, &stack, MOST_STACKS);
        merger->sum.header.dropped[MX_REC_DROP_STACK] += !outer;
    }
    return outer;
}

static uint32_t intern_group(struct merger *merger, const struct mx_rec_group *group,
                             uint32_t most) {
    size_t from = offsetof(struct mx_rec_group, algo), to = offsetof(struct mx_rec_group, posts);
    return intern(merger, MX_REC_GROUPS, (const char *)group + from, to - from, group, most);
}

static uint32_t add_group(struct merger *merger, const struct mx_rec_group *group) {
    struct mx_rec_group fresh = *group;
    fresh.place = add_place(merger, group->place);
    fresh.stack = add_stack(merger, group->stack);
    fresh.instances = 0;
    uint32_t index = intern_group(merger, &fresh, MOST_GROUPS);
    if (!index) {
        fresh = (struct mx_rec_group){1, MX_REC_OVERFLOW, .id = "others", .kind = group->kind};
        memcpy(fresh.algo, group->algo, sizeof fresh.algo);
        index = intern_group(merger, &fresh, UINT32_MAX);
        merger->sum.header.dropped[MX_REC_DROP_GROUP]++;
    }
    struct mx_rec_group *sum = RECORD(merger, MX_REC_GROUPS, struct mx_rec_group, index);
    sum->instances = MAX(sum->instances, group->instances); /* that any one process had */
    sum->posts |= group->posts;
    return index;
}

/* Thread ids mean nothing in the sum, so who passed is left out. */
static void add_details(struct merger *merger, uint32_t use, uint32_t group,
                        const struct mx_rec_details *from) {
    struct mx_rec_details details = *from;
    memset(details.passers, 0, sizeof details.passers);
    memset(details.longest.passers, 0, sizeof details.longest.passers);
    details.longest.group = group;
    details.longest.stack = add_stack(merger, from->longest.stack);
    details.longest.blame_stack = add_stack(merger, from->longest.blame_stack);
    uint32_t index = intern(merger, MX_REC_DETAILS, &use, sizeof use,
                            &(struct mx_rec_details){.live = 1}, UINT32_MAX);
    mx_add_details(RECORD(merger, MX_REC_DETAILS, struct mx_rec_details, index), &details);
    RECORD(merger, MX_REC_USES, struct mx_rec_use, use)->details = index;
}

static void add_use(struct merger *merger, const struct mx_rec_use *use, uint32_t group) {
    struct mx_rec_use fresh = {1, group, MX_REC_FOLDED_THREAD, .mode = use->mode,
                               .stack = add_stack(merger, use->stack)};
    uint32_t key[] = {group, use->mode};
    uint32_t index = intern(merger, MX_REC_USES, key, sizeof key, &fresh, UINT32_MAX);
    mx_add_use(RECORD(merger, MX_REC_USES, struct mx_rec_use, index), use);
    const struct mx_rec_details *details = details_at(merger->from, use->details);
    if (details) add_details(merger, index, group, details);
}

static void add_site(struct merger *merger, const struct mx_rec_site *site, uint32_t group) {
    struct mx_rec_site fresh = {.live = 1, .group = group, .stack = add_stack(merger, site->stack)};
    uint32_t index = intern(merger, MX_REC_SITES, &fresh, sizeof fresh, &fresh, UINT32_MAX);
    mx_add_site(RECORD(merger, MX_REC_SITES, struct mx_rec_site, index), site);
}

static void add_rule(struct merger *merger, const struct mx_rec_rule *rule) {
    struct mx_rec_rule fresh = *rule;
    fresh.matched = 0;
    uint32_t index = intern(merger, MX_REC_RULES, &fresh, sizeof fresh, &fresh, UINT32_MAX);
    RECORD(merger, MX_REC_RULES, struct mx_rec_rule, index)->matched |= rule->matched;
}

static void begin_header(struct mx_rec_header *sum, const struct mx_rec_header *first) {
    *sum = (struct mx_rec_header){.began_ns = UINT64_MAX, .shake_seed = first->shake_seed};
    memcpy(sum, first, offsetof(struct mx_rec_header, pid)); /* up to its run */
    sum->machine = first->machine;
    sum->flags = MX_REC_FORKED | MX_REC_EXITED | MX_REC_END_SEEN;
    size_t from = offsetof(struct mx_rec_header, library_version);
    memcpy((char *)sum + from, (const char *)first + from,
           offsetof(struct mx_rec_header, tables) - from);
}

static void add_header(struct mx_rec_header *sum, const struct image *image) {
    const struct mx_rec_header *from = &image->header;
    if (!sum->version) begin_header(sum, from);
    size_t name_size = strnlen(sum->command, sizeof sum->command);
    if (memcmp(sum->command, from->command, sizeof sum->command) != 0)
        memset(sum->command + name_size, 0, sizeof sum->command - name_size);
    if (strncmp(sum->command, from->command, sizeof sum->command) != 0)
        strncpy(sum->command, "various", sizeof sum->command);
    if (from->began_ns < sum->began_ns) {
        sum->began_ns = from->began_ns;
        sum->began_unix_ns = from->began_unix_ns;
    }
    sum->ended_ns = MAX(sum->ended_ns, MAX(from->ended_ns, image->latest_ns));
    sum->flags |= from->flags & (MX_REC_TRACED | MX_REC_SHAKEN | MX_REC_ORDERED);
    sum->merged_processes += MAX(from->merged_processes, 1);
    sum->fischer_violations += from->fischer_violations;
    sum->events_written += from->events_written;
    sum->unlisted_ns = MAX(sum->unlisted_ns, from->unlisted_ns);
    sum->unlisted_open += from->unlisted_open;
    sum->most_seats = MAX(sum->most_seats, from->most_seats);
    sum->door_waits += from->door_waits;
    for (int slot = 0; slot < MX_REC_DROP_SLOTS; slot++) sum->dropped[slot] += from->dropped[slot];
    sum->spells_lost_ns = MAX(sum->spells_lost_ns, from->spells_lost_ns);
    if (spells_end(image)) sum->spells_lost_ns = MAX(sum->spells_lost_ns, image->latest_ns);
}

void merger_add(struct merger *merger, const struct image *image) {
    merger->from = image;
    add_header(&merger->sum.header, image);
    add_module(merger, 1); /* the program, which must come first */
    uint32_t *groups = g_new0(uint32_t, groups_end(image));
    for (uint32_t i = 1; i < groups_end(image); i++)
        if (groups_at(image, i)) groups[i] = add_group(merger, groups_at(image, i));
    for (uint32_t i = 1; i < uses_end(image); i++) {
        const struct mx_rec_use *use = uses_at(image, i);
        if (use && groups_at(image, use->group)) add_use(merger, use, groups[use->group]);
    }
    for (uint32_t i = 1; i < sites_end(image); i++) {
        const struct mx_rec_site *site = sites_at(image, i);
        if (site && groups_at(image, site->group)) add_site(merger, site, groups[site->group]);
    }
    g_free(groups);
    for (uint32_t i = 1; i < rules_end(image); i++)
        if (rules_at(image, i)) add_rule(merger, rules_at(image, i));
}

const struct image *merger_sum(struct merger *merger) {
    for (int id = 0; id < MX_REC_TABLE_COUNT; id++) {
        GArray *records = merger->records[id];
        merger->sum.tables[id] = records->data;
        merger->sum.header.tables[id] = (struct mx_rec_table){
            .record_size = g_array_get_element_size(records), .used = records->len};
    }
    return &merger->sum;
}
