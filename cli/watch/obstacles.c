#include "cli/watch/obstacles.h"

#include "shim/format/measure.h"

#include <string.h>

/* Younger waits and holds are left alone: a busy lock has some at every look. */
enum { NOTABLE_NS = 1000000 };

static guint hash_key(const void *pointer) {
    const struct queue_key *key = pointer;
    return (guint)((uintptr_t)key->image ^ key->inode ^ key->offset / 8);
}

static gboolean same_key(const void *a, const void *b) {
    return memcmp(a, b, sizeof(struct queue_key)) == 0;
}

static void free_queue(void *queue) {
    g_array_unref(((struct queue *)queue)->waiters);
    g_free(queue);
}

static struct queue_key key_of(const struct peeked_image *image, uint64_t address, uint32_t index) {
    const struct mx_rec_group *group = peek_groups(image, index);
    bool may_be_shared = group && group->flags & MX_REC_PSHARED;
    for (uint32_t i = may_be_shared ? peek_end(image, MX_REC_MAPPINGS) : 0; i-- > 1;) {
        const struct mx_rec_mapping *in = peek_mappings(image, i);
        if (!in || address < in->start || address >= in->end) continue;
        if (in->is_private) break;
        bool has_file = in->device || in->inode;
        return (struct queue_key){NULL, in->device, in->inode,
                                  has_file ? address - in->start + in->offset : address};
    }
    return (struct queue_key){.image = image, .offset = address};
}

/* A condvar's sleeper waits for the mutex from its signal or its deadline on. */
static bool is_waiting(const struct mx_rec_thread *thread, uint64_t now_ns,
                       struct mx_rec_request *wait) {
    if (thread->request.address) {
        *wait = thread->request;
        return wait->mode != MX_REC_FOR_WORK;
    }
    const struct mx_rec_sleep *sleep = &thread->sleep;
    uint64_t phase = sleep->state % MX_REC_PHASES;
    if (phase == MX_REC_AWAKE) return false;
    uint64_t began_ns = phase == MX_REC_WOKEN ? sleep->woken_ns : sleep->deadline_ns;
    if (!began_ns || began_ns >= now_ns) return false;
    *wait = (struct mx_rec_request){.address = sleep->mutex,
                                    .began_ns = MAX(began_ns, sleep->since_ns),
                                    .turnstile = sleep->turnstile,
                                    .group = sleep->group};
    return true;
}

static void add_waiter(struct obstacles *found, const struct peeked_image *image, uint32_t tid,
                       const struct mx_rec_request *wait) {
    if (!found->queues) found->queues = g_hash_table_new_full(hash_key, same_key, NULL, free_queue);
    struct queue_key key = key_of(image, wait->address, wait->group);
    struct queue *queue = g_hash_table_lookup(found->queues, &key);
    if (!queue) {
        queue = g_new(struct queue, 1);
        *queue = (struct queue){key, g_array_new(FALSE, FALSE, sizeof(struct waiter)),
                                .oldest_ns = UINT64_MAX};
        g_hash_table_insert(found->queues, &queue->key, queue);
    }
    struct waiter waiter = {image->pid, (int)tid};
    g_array_append_val(queue->waiters, waiter);
    queue->has_deadline |= (wait->flags & MX_REC_TIMED) != 0;
    if (wait->began_ns >= queue->oldest_ns) return;
    queue->oldest_ns = wait->began_ns;
    /* Each hold of a process-shared lock is timed, which tells it from the next. */
    const struct mx_rec_turnstile *turnstile =
        key.image ? peek_turnstiles(image, wait->turnstile) : NULL;
    queue->turns = turnstile ? turnstile->turns : 0;
    queue->changed_ns = turnstile ? turnstile->timed_ns : 0;
}

/* Returns whether one of them waits for a process-shared lock. */
static bool add_waiters(struct obstacles *found, const struct peeked_image *image, uint64_t now_ns,
                        bool *has_waiters) {
    bool shares = false;
    for (uint32_t i = 1, end = peek_end(image, MX_REC_THREADS); i < end; i++) {
        const struct mx_rec_thread *thread = peek_threads(image, i);
        struct mx_rec_request wait;
        if (!thread || !is_waiting(thread, now_ns, &wait) ||
            (mx_excess(wait.began_ns, now_ns) < NOTABLE_NS && !(wait.flags & MX_REC_TIMED)))
            continue;
        add_waiter(found, image, thread->tid, &wait);
        *has_waiters = true;
        shares = shares || !key_of(image, wait.address, wait.group).image;
    }
    return shares;
}

static struct queue *queue_for(const struct obstacles *found, const struct peeked_image *image,
                               uint64_t address, uint32_t group) {
    struct queue_key key = key_of(image, address, group);
    return g_hash_table_lookup(found->queues, &key);
}

static void consider(struct obstacles *found, struct obstacle obstacle, uint64_t now_ns) {
    const struct mx_rec_hold *hold = &obstacle.hold;
    if (!hold->address) return;
    struct queue *queue = queue_for(found, obstacle.image, hold->address, hold->group);
    const struct mx_rec_thread *thread = queue ? peek_threads(obstacle.image, obstacle.thread) : 0;
    if (!thread || thread->flags & MX_REC_THREAD_EXITED) return;
    queue->is_held = true;
    uint64_t since_ns = MAX(hold->since_ns, hold->mode == MX_REC_SHARED ? 0 : queue->changed_ns);
    if (mx_excess(since_ns, now_ns) < NOTABLE_NS) return;
    obstacle.tid = (int)thread->tid;
    obstacle.queue = queue;
    if (!is_waiting(thread, now_ns, &obstacle.own_wait)) obstacle.own_wait.address = 0;
    if (!found->all) found->all = g_array_new(FALSE, FALSE, sizeof obstacle);
    g_array_append_val(found->all, obstacle);
}

static void add_holds(struct obstacles *found, struct peeked_image *image, uint64_t now_ns) {
    for (uint32_t i = 1, end = peek_end(image, MX_REC_THREADS); i < end; i++) {
        const struct mx_rec_thread *thread = peek_threads(image, i);
        for (uint32_t slot = 0; thread && slot < MIN(thread->hold_count, MX_REC_NEAR_HOLDS); slot++)
            consider(
                found,
                (struct obstacle){image, .thread = i, .slot = slot, .hold = thread->holds[slot]},
                now_ns);
    }
    for (uint32_t i = 1, end = peek_end(image, MX_REC_FAR_HOLDS); i < end; i++) {
        const struct mx_rec_far_hold *far = peek_far_holds(image, i);
        if (far)
            consider(found,
                     (struct obstacle){image, .thread = far->thread, .far = i, .hold = far->hold},
                     now_ns);
    }
}

/* The end of a chain has the cause, so a holder that does not itself wait goes first. */
static int by_urgency(const void *left, const void *right) {
    const struct obstacle *a = left, *b = right;
    int order = (a->own_wait.address != 0) - (b->own_wait.address != 0);
    uint64_t a_ns = a->queue->oldest_ns, b_ns = b->queue->oldest_ns;
    return order ? order : (a_ns > b_ns) - (a_ns < b_ns);
}

struct obstacles obstacles_find(const GPtrArray *images, uint64_t now_ns) {
    struct obstacles found = {0};
    bool *has_waiters = g_new0(bool, images->len + 1), shares = false;
    for (guint i = 0; i < images->len; i++)
        if (add_waiters(&found, images->pdata[i], now_ns, &has_waiters[i])) shares = true;
    for (guint i = 0; i < images->len; i++)
        if (shares || has_waiters[i]) add_holds(&found, images->pdata[i], now_ns);
    g_free(has_waiters);
    for (guint i = 0; found.all && i < found.all->len; i++) {
        struct obstacle *obstacle = &g_array_index(found.all, struct obstacle, i);
        const struct queue *queue = queue_for(&found, obstacle->image, obstacle->own_wait.address,
                                              obstacle->own_wait.group);
        obstacle->own_wait_has_holder = queue && queue->is_held;
    }
    if (found.all) g_array_sort(found.all, by_urgency);
    return found;
}

void obstacles_free(struct obstacles *obstacles) {
    g_clear_pointer(&obstacles->all, g_array_unref);
    g_clear_pointer(&obstacles->queues, g_hash_table_unref);
}

bool obstacle_remains(const struct obstacle *obstacle) {
    const struct mx_rec_thread *thread = peek_threads(obstacle->image, obstacle->thread);
    const struct mx_rec_far_hold *far = peek_far_holds(obstacle->image, obstacle->far);
    if (!thread || (obstacle->far && !far)) return false;
    const struct mx_rec_hold *hold = far ? &far->hold : &thread->holds[obstacle->slot];
    return hold->address == obstacle->hold.address && hold->since_ns == obstacle->hold.since_ns;
}
