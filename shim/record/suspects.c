#include "shim/record/suspects.h"

#include "shim/base/hash.h"
#include "shim/format/measure.h"
#include "shim/identity/catalog.h"
#include "shim/record/totals.h"

#include <string.h>

enum measure {
    /* A verdict picks the longest wait that has its cause. */
    WAIT_BEHIND_HOLD,
    WAIT_WITH_PASSES,
    OTHER_WAIT,
    /* The longest that has not ended. Those whom it blames may have exited already. */
    OPEN_WAIT,
    STARVED,
    SHUT_OUT,
    REFUSED,
    HELD_TIME,
    BROADCASTS,
    SHARED_HOLD, /* of a process-shared lock, whose waiters may be in another process */
    ORDER,       /* of two locks, which may be part of a cycle */
};

enum {
    SET_BITS = 7,
    WAYS = 8,
    TIDS = 5, /* a waiter, the holder that it blames, and its three most frequent passers */
    SLOT_BITS = 13,
    MOST_NAMESAKES = 4, /* threads that are kept for one tid */
    UNFAIR_PASSES = 4,  /* the fewest that the command takes for starvation */
    /* These give a weight to what has no length: a call, and an order of two locks. */
    CALL_NS = 5000,
    ORDER_NS = 1000000,
};
_Static_assert((TIDS * WAYS << SET_BITS) < 1 << SLOT_BITS, "every suspect finds a slot");

struct leader {
    uint64_t key; /* the measure, and what it is of */
    uint64_t ns;  /* 0: unused */
    /* The kernel reuses tids, and a thread that began after this is another one. */
    uint64_t at_ns;
    uint32_t tids[TIDS];
};

static struct leader leaders[WAYS << SET_BITS];

/* By tid, with linear probing. */
static struct slot {
    uint32_t tid;
    uint16_t leader; /* the latest that names it */
    uint16_t answers;
} slots[1 << SLOT_BITS];

static void offer(enum measure measure, uint64_t subject, struct leader candidate) {
    if (!candidate.ns) return;
    candidate.key = mx_mix(mx_mix(1, measure), subject);
    struct leader *set = &leaders[(size_t)WAYS * mx_hash(candidate.key, SET_BITS)], *rival = set;
    for (struct leader *other = set; other < set + WAYS && rival->key != candidate.key; other++)
        if (other->key == candidate.key || other->ns < rival->ns) rival = other;
    if (candidate.ns > rival->ns) *rival = candidate;
}

static struct leader leader_of_wait(const struct mx_rec_wait *wait) {
    struct leader leader = {
        .ns = mx_wait_ns(wait), .at_ns = wait->ended_ns, .tids = {wait->tid, wait->blame_tid}};
    struct mx_rec_passer most[TIDS - 2] = {0};
    for (unsigned i = 0; i < MX_REC_WAIT_PASSERS && wait->passers[i].tid; i++) {
        struct mx_rec_passer *least = most;
        for (struct mx_rec_passer *other = most; other < most + TIDS - 2; other++)
            if (other->count < least->count) least = other;
        if (wait->passers[i].count > least->count) *least = wait->passers[i];
    }
    for (unsigned i = 2; i < TIDS; i++) leader.tids[i] = most[i - 2].tid;
    return leader;
}

static void offer_finished_wait(const struct mx_rec_wait *wait) {
    enum measure measure = wait->blame_ns >= mx_wait_ns(wait) / 2 ? WAIT_BEHIND_HOLD
                           : wait->passes >= UNFAIR_PASSES        ? WAIT_WITH_PASSES
                                                                  : OTHER_WAIT;
    offer(measure, mx_use_key(wait->group, wait->mode), leader_of_wait(wait));
}

static void offer_open_wait(const struct mx_rec_thread *thread, uint64_t now_ns) {
    struct mx_rec_request request = thread->request;
    struct mx_rec_sleep sleep = thread->sleep;
    struct mx_rec_moment moment = {.now_ns = now_ns};
    struct mx_rec_wait wait;
    if (request.address && request.mode != MX_REC_FOR_WORK)
        mx_measure_wait(&request, mx_table_at(MX_REC_TURNSTILES, request.turnstile), moment, &wait);
    else if (!mx_measure_relock(&sleep, mx_table_at(MX_REC_TURNSTILES, sleep.turnstile), moment,
                                &wait))
        return;
    offer(OPEN_WAIT, mx_use_key(wait.group, wait.mode), leader_of_wait(&wait));
}

/* NULL unless it is live. */
static const void *live_record(enum mx_rec_table_id table, uint32_t number) {
    const uint32_t *live = mx_table_at(table, number);
    return live && mx_load(live, acquire) ? live : NULL; /* pairs with publishing it */
}

/* The command takes for most starved the thread with the most waiting times its mean wait. This is
 * about the square root of that. */
static uint64_t starved_ns(const struct mx_rec_use *use) {
    return use->total_ns >> (63 - __builtin_clzll(use->acquisitions | 1)) / 2;
}

/* The command may find that a semaphore served as a lock after all. */
static bool may_be_for_lock(const struct mx_rec_use *use) {
    const struct mx_group *group = mx_catalog_group(use->group);
    return use->mode != MX_REC_FOR_WORK || (group && group->description.kind == MX_REC_SEMAPHORE);
}

static void offer_use(const struct mx_rec_use *use) {
    const struct mx_rec_thread *thread = mx_thread_record(use->thread);
    if (!thread) return;
    uint32_t subject = mx_use_key(use->group, use->mode);
    struct leader own = {.at_ns = thread->began_ns, .tids = {thread->tid}};
    uint64_t figures[] = {
        [SHUT_OUT] = use->mode == MX_REC_EXCLUSIVE ? use->shut_out_ns : 0,
        [REFUSED] = (use->failed_trylocks + use->timeouts) * CALL_NS,
        [HELD_TIME] = use->mode == MX_REC_EXCLUSIVE ? use->contested_ns : 0,
        [BROADCASTS] = use->mode == MX_REC_FOR_WORK ? use->broadcasts * CALL_NS : 0,
    };
    /* The sums of the merged threads would outdo those of any one thread. */
    for (enum measure measure = SHUT_OUT; thread->tid && measure <= BROADCASTS; measure++) {
        own.ns = figures[measure];
        offer(measure, subject, own);
    }
    const struct mx_rec_details *details = live_record(MX_REC_DETAILS, use->details);
    if (!details || !may_be_for_lock(use)) return;
    offer_finished_wait(&details->longest);
    if (!thread->tid || details->longest.passes < UNFAIR_PASSES) return;
    struct leader starved = leader_of_wait(&details->longest);
    starved.ns = starved_ns(use);
    offer(STARVED, subject, starved);
}

static void offer_spell(const struct mx_rec_spell *spell) {
    offer(SHARED_HOLD, spell->group,
          (struct leader){.ns = spell->longest_ns, .at_ns = spell->ended_ns, .tids = {spell->tid}});
}

static void offer_edge(const struct mx_rec_edge *edge, uint64_t now_ns) {
    offer(ORDER, (uint64_t)edge->held.stack << 32 | edge->taken.stack,
          (struct leader){.ns = ORDER_NS, .at_ns = now_ns, .tids = {edge->tids[0], edge->tids[1]}});
}

/* Where the tid is, or would go. */
static struct slot *slot_of(uint32_t tid) {
    uint32_t slot = mx_hash(tid, SLOT_BITS);
    while (slots[slot].tid && slots[slot].tid != tid) slot = (slot + 1) % (1 << SLOT_BITS);
    return &slots[slot];
}

static void file_by_tid(uint16_t number) {
    const struct leader *leader = &leaders[number];
    for (const uint32_t *tid = leader->tids; tid < leader->tids + TIDS; tid++) {
        struct slot *slot = *tid ? slot_of(*tid) : NULL;
        if (slot && (!slot->tid || leaders[slot->leader].at_ns < leader->at_ns))
            *slot = (struct slot){.tid = *tid, .leader = number};
    }
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `record` is a name */
#define FOR_EACH(record, table)                                   \
    for (uint32_t i = 1, end = mx_table_end(table); i < end; i++) \
        for (const void *record = live_record(table, i); record; record = NULL)
/* NOLINTEND(bugprone-macro-parentheses) */

void mx_suspects_find(void) {
    uint64_t now_ns = mx_now_ns();
    memset(leaders, 0, sizeof leaders);
    memset(slots, 0, sizeof slots);
    /* Open waits go first. One that ends meanwhile is in the totals before it is withdrawn. */
    FOR_EACH(thread, MX_REC_THREADS) offer_open_wait(thread, now_ns);
    FOR_EACH(use, MX_REC_USES) offer_use(use);
    FOR_EACH(stray, MX_REC_STRAYS) offer_finished_wait(&((const struct mx_rec_stray *)stray)->wait);
    FOR_EACH(spell, MX_REC_SPELLS) offer_spell(spell);
    FOR_EACH(edge, MX_REC_EDGES) offer_edge(edge, now_ns);
    for (unsigned i = 0; i < WAYS << SET_BITS; i++) file_by_tid(i);
}

uint32_t mx_suspects_cost(void) {
    return mx_table_taken(MX_REC_THREADS) + mx_table_taken(MX_REC_USES) +
           mx_table_taken(MX_REC_SPELLS) + mx_table_taken(MX_REC_EDGES);
}

bool mx_is_suspect(const struct mx_rec_thread *thread) {
    struct slot *slot = slot_of(thread->tid);
    return slot->tid && thread->began_ns <= leaders[slot->leader].at_ns &&
           slot->answers++ < MOST_NAMESAKES;
}
