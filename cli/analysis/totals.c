/* A mutex's figures over all of its threads, and its waits by call site. */
#include "cli/analysis/context.h"

#include <string.h>

static int by_stack(const void *left, const void *right) {
    const struct stack *a = ((const struct site *)left)->stack;
    const struct stack *b = ((const struct site *)right)->stack;
    int order = COMPARE(a->frame_count, b->frame_count);
    for (size_t i = 0; !order && i < a->frame_count; i++)
        order = strcmp(a->frames[i].address, b->frames[i].address);
    return order;
}

static int by_most_waiting(const void *left, const void *right) {
    const struct site *a = left, *b = right;
    return COMPARE(b->wait_ns, a->wait_ns);
}

static void add_site(void *sum, const void *more) {
    struct site *a = sum;
    const struct site *b = more;
    a->waits += b->waits;
    a->wait_ns += b->wait_ns;
    a->lock_wait_ns += b->lock_wait_ns;
    a->blamed += b->blamed;
    a->blamed_ns += b->blamed_ns;
    a->in_vain += b->in_vain;
}

static void add_up(struct mutex *mutex) {
    double sum = 0, sum_of_squares = 0, threads = 0;
    for (size_t i = 0; i < mutex->usage_count; i++) {
        const struct usage *usage = &mutex->usages[i];
        mutex->acquisitions += usage->acquisitions;
        mutex->contended += usage->contended;
        mutex->failed_trylocks += usage->failed_trylocks;
        mutex->escapes += usage->escapes;
        mutex->timeouts += usage->timeouts;
        mutex->total_wait_ns += usage->total_wait_ns;
        mutex->max_wait_ns = MAX(mutex->max_wait_ns, usage->longest.ns);
        mutex->max_passed = MAX(mutex->max_passed, usage->max_passed);
        if (usage->thread->tid == 0) continue; /* a sum of many threads would pass for a hog */
        double turns = (double)usage->acquisitions;
        sum += turns;
        sum_of_squares += turns * turns;
        threads++;
    }
    mutex->jain = sum > 0 ? sum * sum / (threads * sum_of_squares) : 1;
    for (size_t i = 0; i < mutex->usage_count; i++) {
        struct usage *usage = &mutex->usages[i];
        if (usage->acquisitions)
            usage->share =
                (double)usage->acquisitions / MAX(mutex->acquisitions, usage->acquisitions);
    }
}

static void add_up_work(struct mutex *mutex) {
    for (const struct usage *work = mutex->work; work < mutex->work + mutex->work_count; work++) {
        mutex->work_wait_ns += work->total_wait_ns;
        mutex->signals += work->signals;
        mutex->broadcasts += work->broadcasts;
        mutex->in_vain += work->in_vain;
    }
}

static uint64_t most_threads(const struct image *image, const struct mutex *mutex) {
    const uint64_t *dropped = image->header.dropped;
    uint64_t count = mutex->usage_count + dropped[MX_REC_DROP_THREAD] +
                     MIN(dropped[MX_REC_DROP_USE], threads_end(image));
    for (size_t i = 0; i < mutex->usage_count; i++)
        if (!mutex->usages[i].thread->tid)
            count += MIN(dropped[MX_REC_DROP_FOLDED], mutex->usages[i].acquisitions);
    return count;
}

void add_totals(struct context *context, struct draft *draft) {
    struct mutex *mutex = draft->mutex;
    merge_equal(draft->sites, by_stack, add_site);
    g_array_sort(draft->sites, by_most_waiting);
    mutex->sites = arena_keep_array(context->arena, draft->sites, &mutex->site_count);
    mutex->holders = arena_keep_array(context->arena, draft->holders, &mutex->holder_count);
    add_up(mutex);
    add_up_work(mutex);
    add_held_shares(mutex);
    draft->most_threads = most_threads(context->image, mutex);
}
