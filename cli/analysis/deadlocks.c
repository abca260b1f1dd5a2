/* Follows the wait-for graph of the whole run: who will wait for ever, the cycles in which threads
 * keep each other waiting, and where each chain of waits ends. */
#include "cli/analysis/locks.h"

static const struct claim *claim_at(const struct lock *lock, guint index) {
    return &g_array_index(lock->claims, struct claim, index);
}

static bool waits_for_several(const struct open_wait *open) {
    return open->stuck_behind && open->behind_several;
}

static void set_free(struct open_wait *open, GPtrArray *freed) {
    if (open->moves_on) return;
    open->moves_on = true;
    g_ptr_array_add(freed, open);
}

/* The edges from many waiters to many holders all go through their lock, so there are few. */
static void link_holders(struct lock *lock) {
    if (lock->pending) return;
    lock->pending = is_counting(lock) ? 1 : lock->claims->len;
    for (guint i = 0; i < lock->claims->len; i++) {
        struct open_wait *holder = node_of(claim_at(lock, i));
        holder->shared_holds = g_slist_prepend(holder->shared_holds, lock);
    }
}

static void free_dependants(const struct open_wait *open, GPtrArray *freed) {
    for (const GSList *item = open->followers; item; item = item->next) set_free(item->data, freed);
    for (const GSList *item = open->shared_holds; item; item = item->next) {
        struct lock *lock = item->data;
        if (!lock->pending || --lock->pending) continue;
        for (const GSList *waiter = lock->waiters; waiter; waiter = waiter->next)
            set_free(waiter->data, freed);
    }
}

/* Whoever waits only for threads that move on will move on too. The rest are stuck. */
static void find_stuck(const GPtrArray *nodes) {
    g_autoptr(GPtrArray) freed = g_ptr_array_new();
    for (guint i = 0; i < nodes->len; i++) {
        struct open_wait *open = nodes->pdata[i], *next = open->stuck_behind;
        if (waits_for_several(open))
            link_holders(open->lock);
        else if (next)
            next->followers = g_slist_prepend(next->followers, open);
        else if (!is_abandoned(open))
            set_free(open, freed);
    }
    for (guint i = 0; i < freed->len; i++) free_dependants(freed->pdata[i], freed);
    for (guint i = 0; i < nodes->len; i++) {
        struct open_wait *open = nodes->pdata[i];
        g_slist_free(g_steal_pointer(&open->followers));
        g_slist_free(g_steal_pointer(&open->shared_holds));
    }
}

/* Of several holders, a stuck one is the one to tell about. */
static void choose_stuck_holder(struct open_wait *open) {
    struct lock *lock = open->lock;
    for (guint i = 0; !lock->stuck_claim && i < lock->claims->len; i++)
        if (!node_of(claim_at(lock, i))->moves_on) lock->stuck_claim = claim_at(lock, i);
    if (!lock->stuck_claim) return;
    open->behind = open->stuck_behind = node_of(lock->stuck_claim);
    open->blocker = holder_of(lock->stuck_claim);
}

static void find_namesakes(struct open_wait *first) {
    g_autoptr(GHashTable) by_group = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) ambiguous = g_hash_table_new(NULL, NULL);
    struct open_wait *open = first;
    do {
        const struct lock *earlier = g_hash_table_lookup(by_group, open->draft);
        if (earlier && earlier != open->lock) g_hash_table_add(ambiguous, open->draft);
        g_hash_table_insert(by_group, open->draft, open->lock);
    } while ((open = open->behind) != first);
    do {
        open->has_namesake = g_hash_table_contains(ambiguous, open->draft);
    } while ((open = open->behind) != first);
}

static void add_cycle(struct analysis *analysis, struct open_wait *first) {
    GArray *links = g_array_new(FALSE, FALSE, sizeof(struct deadlock_link));
    const struct open_wait *previous = first;
    bool has_join = false, has_writer = false, has_handler = false, has_lock = false;
    for (bool done = false; !done;) {
        has_join |= previous->tie == TIE_JOIN;
        has_lock |= previous->tie != TIE_JOIN;
        has_writer |= previous->tie == TIE_WRITER;
        has_handler |= previous->in_handler;
        done = previous->behind == first;
        if (!done) previous = previous->behind;
    }
    find_namesakes(first);
    struct deadlock deadlock = {0};
    struct open_wait *open = first;
    do {
        open->in_cycle = true;
        deadlock.doubtful |= open->may_be_released;
        if (open->tie == TIE_HOLD && open->wait.mode == MX_REC_FOR_WORK)
            open->wait.mode = is_counting(open->lock) ? MX_REC_SHARED : MX_REC_EXCLUSIVE;
        open->cycle_has_lock = has_lock;
        open->cycle_has_join = has_join;
        open->cycle_has_writer = has_writer;
        open->cycle_has_handler = has_handler;
        struct deadlock_link link = {.thread = open->thread,
                                     .holds =
                                         previous->tie == TIE_HOLD ? previous->draft->mutex : NULL,
                                     .waits_for = open->draft->mutex,
                                     .stack = open->stack,
                                     .text = link_in_words(analysis->arena, previous, open)};
        g_array_append_val(links, link);
        previous = open;
        open = open->behind;
    } while (open != first);

    deadlock.links = arena_keep_array(analysis->arena, links, &deadlock.link_count);
    g_array_append_val(analysis->deadlocks, deadlock);
}

static struct open_wait *next_waiter(const struct open_wait *open) {
    return open->behind && open->behind->tie != TIE_NONE ? open->behind : NULL;
}

/* By now a thread waits for at most one other, so a walk that reaches a thread twice has found a
 * loop. One that will break by itself is no deadlock, and its chain has no end. */
static void follow_chain(struct analysis *analysis, struct open_wait *start) {
    struct open_wait *open = start, *last = NULL;
    for (; open && !open->reached_from; open = next_waiter(open)) {
        open->reached_from = start;
        last = open;
    }
    if (open && open->reached_from == start && !open->moves_on) add_cycle(analysis, open);
    const struct open_wait *end = !open ? last : open->in_cycle ? open : open->last;
    for (open = start; end && open && !open->last; open = next_waiter(open))
        open->last = open->in_cycle ? open : end;
}

void add_deadlocks(struct analysis *analysis) {
    g_autoptr(GPtrArray) nodes = g_ptr_array_new();
    for (size_t i = 0; i < analysis->context_count; i++) {
        struct context *context = &analysis->contexts[i];
        doubt_holds(context);
        for (uint32_t j = 1; j < threads_end(context->image); j++)
            g_ptr_array_add(nodes, &context->open_waits[j]);
    }
    find_stuck(nodes);
    for (guint i = 0; i < nodes->len; i++) {
        struct open_wait *open = nodes->pdata[i];
        if (!open->moves_on && waits_for_several(open)) choose_stuck_holder(open);
    }
    for (guint i = 0; i < nodes->len; i++) follow_chain(analysis, nodes->pdata[i]);
}
