/* Adds up each thread's counts and waits, finished or not, on one mutex. */
#include "cli/analysis/context.h"
#include "cli/analysis/watches.h"

#include <string.h>

/* A usage while it is being added up. */
struct tally {
    struct context *context;
    struct draft *draft;
    struct usage usage;
    uint64_t longest_total_ns; /* the longest wait by the totals, which may have no details */
    GArray *buckets, *passers; /* unsorted, with repeats */
    GArray *passers_of_one_wait;
};

void merge_equal(GArray *array, GCompareFunc by_key, void (*add)(void *, const void *)) {
    g_array_sort(array, by_key);
    size_t size = g_array_get_element_size(array), kept = 0;
    for (size_t i = 0; i < array->len; i++) {
        char *element = array->data + i * size;
        if (kept > 0 && by_key(array->data + (kept - 1) * size, element) == 0)
            add(array->data + (kept - 1) * size, element);
        else
            memmove(array->data + kept++ * size, element, size);
    }
    g_array_set_size(array, kept);
}

/* Empties `array` into the arena. Most are empty, and a million usages must stay small. */
static void *take_elements(struct arena *arena, GArray *array, size_t *count) {
    static max_align_t nothing;
    *count = array->len;
    if (!array->len) return &nothing;
    void *elements = g_memdup2(array->data, *count * g_array_get_element_size(array));
    g_array_set_size(array, 0);
    return arena_keep(arena, elements);
}

static int by_passing_thread(const void *left, const void *right) {
    const struct passer *a = left, *b = right;
    return COMPARE(a->thread->tid, b->thread->tid);
}

static int by_most_passes(const void *left, const void *right) {
    const struct passer *a = left, *b = right;
    return COMPARE(b->passes, a->passes);
}

static void add_passes(void *sum, const void *more) {
    ((struct passer *)sum)->passes += ((const struct passer *)more)->passes;
}

static struct passer *take_passers(struct arena *arena, GArray *passers, size_t *count) {
    merge_equal(passers, by_passing_thread, add_passes);
    g_array_sort(passers, by_most_passes);
    return take_elements(arena, passers, count);
}

typedef struct thread *thread_finder(struct context *context, uint32_t tid, uint64_t ns);

/* `ns` is when the wait ended, or the longest wait if they are the passers of all. */
static void add_passers(struct context *context, const struct mx_rec_passer *records, size_t count,
                        thread_finder *find, uint64_t ns, GArray *passers) {
    for (size_t i = 0; i < count; i++) {
        if (!records[i].tid || !records[i].count) continue;
        struct thread *thread = find(context, records[i].tid, ns);
        struct passer passer = {thread, records[i].count, stack_at(context, records[i].stack)};
        g_array_append_val(passers, passer);
    }
}

/* Where no other recorded process has held the lock, nothing is known about a foreign hold. Its
 * tid may be of another pid namespace, and so equal one here, but only a recorded hold has a stack.
 */
static bool is_in_another_process(const struct tally *tally, const struct mx_rec_wait *record) {
    if (!record->blame_tid || !tally->draft->mutex->process_shared) return false;
    const struct context *context = tally->context;
    return !is_known_tid(context, record->blame_tid) ||
           (!record->blame_stack && !record->passes && !context->analysis->options.inspected &&
            !context->image->header.dropped[MX_REC_DROP_STACK]);
}

static struct wait name_wait(struct tally *tally, const struct mx_rec_wait *record) {
    struct context *context = tally->context;
    uint64_t ns = mx_wait_ns(record);
    struct wait wait = {
        .ns = ns,
        .started_at = time_in_run(context, record->began_ns),
        .passes = record->passes,
        .timed_out = record->outcome == MX_REC_TIMED_OUT,
        .relock = record->flags & MX_REC_RELOCK,
        .estimated = record->flags & MX_REC_ESTIMATED,
        .unexplained = record->flags & MX_REC_UNEXPLAINED,
        .stack = stack_at(context, record->stack),
    };
    if (explain_across_processes(context, record, &wait, tally->passers_of_one_wait)) {
        wait.passers = take_passers(context->arena, tally->passers_of_one_wait, &wait.passer_count);
        for (size_t i = 0; i < wait.passer_count; i++)
            if (wait.passers[i].thread->tid)
                wait.most_by_one = MAX(wait.most_by_one, wait.passers[i].passes);
        wait.activity = activity_during(context, record, &wait);
        return wait;
    }
    if (!is_in_another_process(tally, record)) {
        wait.held_ns = MIN(record->held_ns, ns);
        wait.hold_ns = MIN(record->blame_ns, ns);
        wait.holder = record->blame_tid
                          ? thread_with_tid_at(context, record->blame_tid, record->ended_ns)
                          : NULL;
        wait.holder_stack = stack_at(context, record->blame_stack);
        wait.activity = activity_during(context, record, &wait);
    }
    for (size_t i = 0; i < MX_REC_WAIT_PASSERS; i++)
        if (record->passers[i].tid)
            wait.most_by_one = MAX(wait.most_by_one, record->passers[i].count);
    add_passers(context, record->passers, MX_REC_WAIT_PASSERS, thread_with_tid_at, record->ended_ns,
                tally->passers_of_one_wait);
    wait.passers = take_passers(context->arena, tally->passers_of_one_wait, &wait.passer_count);
    return wait;
}

static void add_bucket(struct tally *tally, unsigned index, uint64_t count, uint64_t longest_ns) {
    if (!count) return;
    struct bucket bucket = {.from_ns = mx_rec_bucket_floor(index), .count = count};
    bucket.to_ns = index + 1 < MX_REC_BUCKETS ? mx_rec_bucket_floor(index + 1)
                                              : MAX(bucket.from_ns, longest_ns) + 1;
    g_array_append_val(tally->buckets, bucket);
}

static void add_use(struct tally *tally, const struct mx_rec_use *use) {
    struct usage *usage = &tally->usage;
    usage->acquisitions += use->acquisitions;
    usage->contended += use->contended;
    usage->failed_trylocks += use->failed_trylocks;
    usage->timeouts += use->timeouts;
    if (tally->draft->mutex->kind == KIND_RWLOCK && use->mode == MX_REC_SHARED)
        usage->escapes += use->escapes;
    if (tally->draft->mutex->kind == KIND_RWLOCK && use->mode == MX_REC_EXCLUSIVE)
        usage->shut_out_ns = MAX(usage->shut_out_ns, use->shut_out_ns);
    if (tally->draft->mutex->kind == KIND_CONDVAR) usage->in_vain += use->in_vain;
    if (use->mode == MX_REC_FOR_WORK) {
        usage->signals += use->signals;
        usage->broadcasts += use->broadcasts;
    } else {
        usage->contested_ns += use->contested_ns;
        usage->prompt_ns += use->prompt_ns;
    }
    usage->total_wait_ns += use->total_ns;
    usage->free_ns += mx_excess(use->total_held_ns, use->total_ns);
    usage->max_passed = MAX(usage->max_passed, use->max_passes);
    tally->longest_total_ns = MAX(tally->longest_total_ns, use->longest_ns);

    const struct mx_rec_details *details = details_at(tally->context->image, use->details);
    uint64_t bucketed = 0;
    if (details) {
        struct wait longest = name_wait(tally, &details->longest);
        if (longest.ns > usage->longest.ns) usage->longest = longest;
        usage->max_passed = MAX(usage->max_passed, longest.across_processes ? longest.passes : 0);
        if (details->flags & MX_REC_ESTIMATED) usage->estimated = true;
        add_passers(tally->context, details->passers, MX_REC_TOTAL_PASSERS, thread_with_tid_near,
                    details->longest.ended_ns, tally->passers);
        for (unsigned i = 0; i < MX_REC_BUCKETS; i++) {
            add_bucket(tally, i, details->buckets[i], longest.ns);
            bucketed += details->buckets[i];
        }
    }
    usage->unbucketed += mx_excess(bucketed, use->waits);
}

/* Enters a wait that no `details` record has, in all but the total. */
static void add_single_wait(struct tally *tally, const struct wait *wait) {
    struct usage *usage = &tally->usage;
    if (wait->ns >= usage->longest.ns) usage->longest = *wait;
    usage->max_passed = MAX(usage->max_passed, wait->passes);
    if (wait->estimated) usage->estimated = true;
    g_array_append_vals(tally->passers, wait->passers, wait->passer_count);
    add_bucket(tally, mx_rec_bucket_of(wait->ns), 1, wait->ns);
}

static void add_stray(struct tally *tally, const struct mx_rec_stray *stray) {
    struct usage *usage = &tally->usage;
    struct wait wait = name_wait(tally, &stray->wait);
    add_single_wait(tally, &wait);
    if (stray->counted) {
        usage->unbucketed = mx_excess(1, usage->unbucketed);
        return;
    }
    usage->total_wait_ns += wait.ns;
    usage->acquisitions += stray->wait.outcome == MX_REC_ACQUIRED;
    usage->contended += stray->wait.outcome == MX_REC_ACQUIRED;
    usage->timeouts += wait.timed_out;
}

static void add_site(struct draft *draft, struct site site) {
    if (site.stack) g_array_append_val(draft->sites, site);
}

static void add_open_wait(struct tally *tally, const struct entry *entry) {
    struct context *context = tally->context;
    const struct open_wait *open = &context->open_waits[entry->index];
    struct usage *usage = &tally->usage;
    struct wait wait = name_wait(tally, &open->wait);
    bool ended_while_read = context->image->moving[entry->index] && usage->longest.ns &&
                            usage->longest.started_at == wait.started_at;
    if (ended_while_read) return;
    wait.unfinished = true;
    entry->thread->waits_for = tally->draft->mutex;
    usage->blocker = open->blocker;
    usage->current = wait;
    usage->total_wait_ns += wait.ns;
    add_single_wait(tally, &wait);
    add_site(tally->draft,
             (struct site){wait.stack, .waits = 1, .wait_ns = wait.ns,
                           .lock_wait_ns = usage->mode == MODE_FOR_WORK ? 0 : wait.ns});
    add_site(tally->draft,
             (struct site){wait.holder_stack, .blamed = 1, .blamed_ns = wait.hold_ns});
}

static void add_sleep(struct tally *tally, const struct mx_rec_sleep *sleep) {
    struct context *context = tally->context;
    struct wait wait = {.ns = mx_excess(sleep->since_ns, context->ended_ns),
                        .started_at = time_in_run(context, sleep->since_ns),
                        .unfinished = true,
                        .stack = stack_at(context, sleep->stack)};
    wait.passers = take_passers(context->arena, tally->passers_of_one_wait, &wait.passer_count);
    tally->usage.current = wait;
    tally->usage.total_wait_ns += wait.ns;
    add_single_wait(tally, &wait);
    add_site(tally->draft, (struct site){wait.stack, .waits = 1, .wait_ns = wait.ns});
}

static void add_entry(struct tally *tally, const struct entry *entry) {
    const struct image *image = tally->context->image;
    if (entry->source == ENTRY_USE) add_use(tally, uses_at(image, entry->index));
    if (entry->source == ENTRY_STRAY) add_stray(tally, strays_at(image, entry->index));
    if (entry->source == ENTRY_OPEN_WAIT) add_open_wait(tally, entry);
    if (entry->source == ENTRY_SLEEP) add_sleep(tally, &threads_at(image, entry->index)->sleep);
}

static int by_bucket(const void *left, const void *right) {
    const struct bucket *a = left, *b = right;
    return COMPARE(a->from_ns, b->from_ns);
}

static void add_to_bucket(void *sum, const void *more) {
    struct bucket *a = sum;
    const struct bucket *b = more;
    a->count += b->count;
    a->to_ns = MAX(a->to_ns, b->to_ns);
}

/* The upper edge of the bucket that holds that turn. */
static uint64_t percentile(const struct usage *usage, unsigned percent) {
    uint64_t turns = usage->acquisitions + usage->timeouts + usage->current.unfinished;
    uint64_t longer_turns = turns * (100 - percent) / 100, seen = usage->unbucketed;
    if (seen > longer_turns) return usage->longest.ns;
    for (size_t i = usage->bucket_count; i-- > 0;) {
        seen += usage->buckets[i].count;
        if (seen > longer_turns) return MIN(usage->buckets[i].to_ns, usage->longest.ns);
    }
    return 0;
}

static void finish_usage(struct tally *tally) {
    struct arena *arena = tally->context->arena;
    struct usage *usage = &tally->usage;
    if (tally->longest_total_ns > usage->longest.ns)
        usage->longest = (struct wait){.ns = tally->longest_total_ns, .unexplained = true};
    if (is_queued_at_intake(tally->context, &usage->longest)) usage->mode = MODE_FOR_WORK;
    merge_equal(tally->buckets, by_bucket, add_to_bucket);
    usage->buckets = take_elements(arena, tally->buckets, &usage->bucket_count);
    usage->passers = take_passers(arena, tally->passers, &usage->passer_count);
    usage->p50_ns = percentile(usage, 50);
    usage->p99_ns = percentile(usage, 99);
}

static int by_thread(const void *left, const void *right) {
    const struct entry *a = left, *b = right;
    int order = COMPARE((uintptr_t)a->thread, (uintptr_t)b->thread);
    return order ? order : COMPARE(a->mode, b->mode);
}

static int by_longest_wait(const void *left, const void *right) {
    const struct usage *a = left, *b = right;
    int order = COMPARE(a->mode == MODE_FOR_WORK, b->mode == MODE_FOR_WORK);
    if (!order) order = COMPARE(b->longest.ns, a->longest.ns);
    if (!order) order = COMPARE(b->acquisitions, a->acquisitions);
    return order ? order : COMPARE(a->thread->tid, b->thread->tid);
}

void add_usages(struct context *context, struct draft *draft) {
    g_autoptr(GArray) entries = g_steal_pointer(&draft->entries);
    g_autoptr(GArray) buckets = g_array_new(FALSE, FALSE, sizeof(struct bucket));
    g_autoptr(GArray) passers = g_array_new(FALSE, FALSE, sizeof(struct passer));
    g_autoptr(GArray) passers_of_one_wait = g_array_new(FALSE, FALSE, sizeof(struct passer));
    struct mutex *mutex = draft->mutex;
    mutex->usages = ARENA_NEW(context->arena, struct usage, entries->len);
    uint64_t longest_ns = 0;
    g_array_sort(entries, by_thread); /* stable */
    for (guint i = 0; i < entries->len;) {
        const struct entry *all = (const struct entry *)entries->data;
        struct tally tally = {all[i].context,
                              draft,
                              {.thread = all[i].thread, .mode = all[i].mode},
                              0,
                              buckets,
                              passers,
                              passers_of_one_wait};
        while (i < entries->len && all[i].thread == tally.usage.thread &&
               all[i].mode == tally.usage.mode)
            add_entry(&tally, &all[i++]);
        finish_usage(&tally);
        if (tally.usage.mode != MODE_FOR_WORK && tally.usage.longest.ns > longest_ns) {
            longest_ns = tally.usage.longest.ns;
            draft->context = tally.context;
            mutex->process = tally.context->process;
        }
        mutex->usages[mutex->usage_count++] = tally.usage;
        mutex->work_count += tally.usage.mode == MODE_FOR_WORK;
    }
    qsort(mutex->usages, mutex->usage_count, sizeof *mutex->usages, by_longest_wait);
    mutex->usage_count -= mutex->work_count;
    mutex->work = mutex->usages + mutex->usage_count;
    drop_false_lock(mutex);
}
