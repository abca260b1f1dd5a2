/* Version 1 gave up on a call, wait and all, when a table was full. Its counters of losses keep
 * their slots, and `migrated` tells the analysis that they mean more than in version 2. */
#include "cli/read/version1.h"

#include "cli/read/holds.h"
#include "cli/read/version1_layout.h"
#include "shim/format/measure.h"

#include <string.h>

static const struct {
    enum mx_rec_table_id becomes;
    size_t stored_size;
    struct table_type type;
} tables[V1_TABLE_COUNT] = {
    [V1_RULES] = {MX_REC_RULES, 128, {"rules", sizeof(struct mx_rec_rule)}},
    [V1_MODULES] = {MX_REC_MODULES, 1024, {"modules", sizeof(struct mx_rec_module)}},
    [V1_STACKS] = {MX_REC_STACKS, 296, {"stacks", sizeof(struct mx_rec_stack)}},
    [V1_GROUPS] = {MX_REC_GROUPS, 144, {"groups", sizeof(struct mx_rec_group)}},
    [V1_THREADS] = {MX_REC_THREADS, 768, {"threads", sizeof(struct v1_thread)}},
    [V1_USES] = {MX_REC_USES, 64, {"uses", sizeof(struct v1_use)}},
    [V1_WAITS] = {MX_REC_DETAILS, 1088, {"waits", sizeof(struct v1_waits)}},
    [V1_SITES] = {MX_REC_SITES, 48, {"sites", sizeof(struct mx_rec_site)}},
    [V1_EVENTS] = {MX_REC_EVENTS, 56, {"events", sizeof(struct mx_rec_event)}},
};

static void migrate_header(const struct v1_header *old, struct mx_rec_header *header) {
    *header = (struct mx_rec_header){0};
    memcpy(header, old->as_in_version_2, sizeof old->as_in_version_2);
    header->fischer_violations = old->fischer_violations;
    header->events_written = old->events_written;
    memcpy(header->dropped, old->dropped, V1_DROP_BRIEF * sizeof *old->dropped);
    header->dropped[MX_REC_DROP_CHILD] = old->dropped[V1_DROP_CHILD];
    for (int slot = V1_DROP_COUNT; slot < V1_DROP_SLOTS; slot++)
        header->dropped[MX_REC_DROP_ORDER] += old->dropped[slot];
    memcpy(header->library_version, old->library_version, sizeof old->library_version);
    memcpy(header->algo, old->algo, sizeof old->algo);
    memcpy(header->command, old->command, sizeof old->command);
}

/* Leaves threads, uses and waits in their old form. */
static char *read_table(struct volume *volume, const struct v1_table *old, int id,
                        struct image *image) {
    const char *fault = NULL;
    if (old->used > old->capacity) fault = "holds more records than fit in it";
    if (old->used && old->record_size != tables[id].stored_size)
        fault = "has records of the wrong size";
    if (old->used && !old->offset) fault = "overlaps another";
    if (fault)
        return g_strdup_printf("is corrupt: its table of %s %s", tables[id].type.name, fault);
    struct mx_rec_table *table = &image->header.tables[tables[id].becomes];
    *table = (struct mx_rec_table){old->record_size, old->used, old->used, 0, {old->offset}};
    char *problem = volume_claim_table(volume, table, tables[id].type);
    if (problem) return problem;
    return volume_copy_table(volume, table, tables[id].type, &image->tables[tables[id].becomes]);
}

/* As for version 2, in image.c. */
static char *find_moving_threads(const struct volume *volume, struct image *image) {
    image->moving = g_new0(bool, MAX(threads_end(image), MX_REC_FOLDED_THREAD + 1));
    if (!image->alive) return NULL;
    const struct v1_thread *first = image->tables[MX_REC_THREADS];
    g_autofree struct v1_thread *second = NULL;
    char *problem = volume_copy_table(volume, &image->header.tables[MX_REC_THREADS],
                                      tables[V1_THREADS].type, (void **)&second);
    for (uint32_t i = 0; i < threads_end(image); i++)
        image->moving[i] = first[i].wait.address != second[i].wait.address ||
                           first[i].wait.began_ns != second[i].wait.began_ns ||
                           first[i].hold_count != second[i].hold_count ||
                           memcmp(first[i].holds, second[i].holds, sizeof first[i].holds) != 0;
    return problem;
}

static void *new_table(struct image *image, enum mx_rec_table_id id, uint32_t count, size_t size) {
    image->header.tables[id].used = count;
    return image->tables[id] = g_malloc0_n(count, size);
}

static struct mx_rec_details migrate_details(const struct v1_waits *old) {
    const struct v1_wait *wait = &old->longest;
    struct mx_rec_details details = {
        .live = old->live,
        .longest = {wait->address, wait->began_ns, wait->latest_ns, wait->passes, wait->held_ns,
                    wait->blame_ns, wait->blame_tid, wait->blame_stack, wait->tid, wait->stack,
                    wait->group, wait->outcome, .flags = wait->timed ? MX_REC_TIMED : 0},
    };
    memcpy(details.longest.passers, wait->passers, sizeof wait->passers);
    memcpy(details.passers, old->passers, sizeof old->passers);
    memcpy(details.buckets, old->buckets, sizeof old->buckets);
    return details;
}

static void migrate_uses(struct image *image) {
    g_autofree struct v1_use *old_uses = image->tables[MX_REC_USES];
    g_autofree struct v1_waits *old_waits = image->tables[MX_REC_DETAILS];
    struct mx_rec_use *uses = new_table(image, MX_REC_USES, uses_end(image), sizeof *uses);
    struct mx_rec_details *details =
        new_table(image, MX_REC_DETAILS, details_end(image), sizeof *details);
    for (uint32_t i = 1; i < details_end(image); i++) {
        details[i] = migrate_details(&old_waits[i]);
        if (details[i].live) image->latest_ns = MAX(image->latest_ns, details[i].longest.ended_ns);
    }
    for (uint32_t i = 1; i < uses_end(image); i++) {
        const struct v1_use *old = &old_uses[i];
        uses[i] = (struct mx_rec_use){
            old->live,          old->group,     old->thread,          old->waits,
            old->acquisitions,  old->contended, old->failed_trylocks, old->timeouts,
            .stack = old->stack};
        if (!details_at(image, old->waits)) continue;
        const struct v1_waits *waits = &old_waits[old->waits];
        uses[i].waits = waits->count;
        uses[i].total_ns = waits->total_ns;
        uses[i].longest_ns = mx_wait_ns(&details[old->waits].longest);
        uses[i].total_passes = waits->total_passes;
        uses[i].max_passes = waits->max_passes;
        uses[i].total_held_ns = waits->total_held_ns;
    }
}

static void add_streaks(struct mx_rec_turnstile *turnstile, struct mx_rec_passer passer) {
    /* A full ring would be taken for one that has overwritten some. */
    while (passer.tid && passer.count && turnstile->short_streak_count < MX_REC_SHORT_STREAKS - 1) {
        uint32_t count = (uint32_t)MIN(passer.count, UINT32_MAX);
        turnstile->short_streaks[turnstile->short_streak_count++] =
            (struct mx_rec_streak){turnstile->turns, passer.tid, passer.stack, count, 0};
        passer.count -= count;
    }
}

/* Makes a turnstile from which mx_measure_wait works out this very wait. `present` is the lock's
 * hold, or NULL. */
static void make_turnstile(const struct image *image, const struct v1_wait *wait,
                           const struct listed_hold *present, struct mx_rec_turnstile *turnstile) {
    uint64_t since_ns = wait->passes || wait->held_ns ? wait->latest_ns : 0;
    if (present && present->hold->since_ns) since_ns = present->hold->since_ns;
    if (!image->alive) since_ns = MIN(since_ns, MAX(image->latest_ns, image->header.ended_ns));
    *turnstile = (struct mx_rec_turnstile){
        .live = 1,
        .turns = wait->passes,
        .timed_ns = since_ns,
        .free_ns = mx_excess(wait->held_ns, mx_excess(wait->began_ns, since_ns)),
        .long_hold_count = wait->blame_ns != 0,
        .long_holds = {{wait->began_ns, wait->began_ns + wait->blame_ns, wait->blame_tid,
                        wait->blame_stack}},
    };
    uint32_t holder_tid = present ? threads_at(image, present->thread)->tid : 0;
    if (present && present->hold->since_ns > wait->began_ns && holder_tid != wait->tid) {
        turnstile->turns++;
        turnstile->tid = holder_tid;
        turnstile->stack = present->hold->stack;
        turnstile->count = 1;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(wait->passers); i++)
        add_streaks(turnstile, wait->passers[i]);
}

static bool is_waiting(const struct image *image, const struct v1_thread *thread) {
    return thread->live && thread->wait.address && thread->wait.outcome == MX_REC_WAITING &&
           groups_at(image, thread->wait.group);
}

static void migrate_open_waits(struct image *image, const struct v1_thread *old, uint32_t count) {
    uint32_t waiters = 0;
    for (uint32_t i = 1; i < count; i++) waiters += is_waiting(image, &old[i]);
    if (!waiters) return;
    struct mx_rec_thread *threads = image->tables[MX_REC_THREADS];
    struct mx_rec_turnstile *turnstiles =
        new_table(image, MX_REC_TURNSTILES, waiters + 1, sizeof *turnstiles);
    struct hold_index holds = hold_index_new(image);
    for (uint32_t i = 1, next = 1; i < count; i++) {
        const struct v1_wait *wait = &old[i].wait;
        if (!is_waiting(image, &old[i])) continue;
        make_turnstile(image, wait, holds_of(&holds, wait->address), &turnstiles[next]);
        threads[i].request = (struct mx_rec_request){
            .address = wait->address,
            .began_ns = wait->began_ns,
            .turnstile = next++,
            .group = wait->group,
            .stack = wait->stack,
            .owner_tid = wait->held_ns ? 0 : wait->owner_tid,
            .flags = wait->timed ? MX_REC_TIMED : 0,
        };
    }
    hold_index_free(&holds);
}

static void migrate_threads(struct image *image, uint64_t brief_holds) {
    g_autofree struct v1_thread *old = image->tables[MX_REC_THREADS];
    uint32_t count = threads_end(image);
    struct mx_rec_thread *threads =
        new_table(image, MX_REC_THREADS, MAX(count, MX_REC_FOLDED_THREAD + 1), sizeof *threads);
    for (uint32_t i = 1; i < count; i++) {
        if (!old[i].live) continue;
        threads[i] = (struct mx_rec_thread){.live = 1,
                                            .tid = old[i].tid,
                                            .began_ns = old[i].began_ns,
                                            .flags = old[i].flags,
                                            .hold_count = old[i].hold_count};
        memcpy(threads[i].name, old[i].name, sizeof old[i].name);
        memcpy(threads[i].holds, old[i].holds, sizeof old[i].holds);
        uint64_t waited_ns = MAX(old[i].wait.began_ns, old[i].wait.latest_ns);
        image->latest_ns = MAX(image->latest_ns, MAX(old[i].began_ns, waited_ns));
    }
    threads[MX_REC_FOLDED_THREAD].live = 1;
    threads[MX_REC_FOLDED_THREAD].brief_holds = brief_holds;
    migrate_open_waits(image, old, count);
}

char *read_version_1(struct volume *volume, struct image *image) {
    struct v1_header header;
    char *problem = volume_read(volume, &header, sizeof header, 0);
    if (problem) return problem;
    migrate_header(&header, &image->header);
    for (int id = 0; !problem && id < V1_TABLE_COUNT; id++)
        problem = read_table(volume, &header.tables[id], id, image);
    if (!problem) problem = find_moving_threads(volume, image);
    if (problem) return problem;

    image->migrated = true;
    image->latest_ns = image->header.began_ns;
    for (uint32_t i = 1; i < events_end(image); i++)
        if (events_at(image, i))
            image->latest_ns = MAX(image->latest_ns, events_at(image, i)->ended_ns);
    migrate_uses(image);
    migrate_threads(image, header.dropped[V1_DROP_BRIEF]);
    return NULL;
}
