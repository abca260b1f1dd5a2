/* Each lock that a thread holds makes an edge to the one that it asks for, and the others that it
 * holds are that edge's gates. A pair of locks gets a new record only when it is taken in a way
 * that could close a cycle which its records so far could not. */
#include "shim/record/order.h"

#include "shim/identity/catalog.h"
#include "shim/record/copies.h"
#include "shim/record/edges.h"
#include "shim/record/instances.h"

enum {
    MOST_HOLDS = 64, /* of more, only the first MX_REC_NEAR_HOLDS make edges */
    /* With one way, memcached's requests kept evicting each other. */
    KNOWN_BITS = 8,
    KNOWN_WAYS = 4,
    MOST_VARIANTS = 64,
    ENOUGH_ALTERNATIVES = 4,
};

struct workspace {
    /* Digests of requests, with all that was held, that have been dealt with. The latest are first.
     */
    uint64_t known[1 << KNOWN_BITS][KNOWN_WAYS];
    struct mx_rec_edge_end holds[MOST_HOLDS];
};

/* By the thread's number. They are too large for a small stack. */
static struct mx_array workspaces = {sizeof(struct workspace), 4, MX_MAX_THREADS, {0}};

/* Part of every digest, since a request that is known may make other edges once a gate is open. */
static uint32_t opened_gates;

/* Pairs with the load for a digest, after which the group's posts are read. */
void mx_order_gate_opened(void) { mx_fetch_add(&opened_gates, 1, release); }

bool mx_order_start(void) { return mx_instances_start() && mx_edges_start(); }

static bool contains(const uint32_t *list, uint32_t count, uint32_t item) {
    for (uint32_t i = 0; i < count; i++)
        if (mx_load(&list[i], relaxed) == item) return true;
    return false;
}

/* What the records of one pair of locks say about a new occurrence of it. */
struct survey {
    /* The threads that have taken it with no more gates. */
    uint32_t tids[MX_REC_EDGE_THREADS], tid_count;
    /* Records with other gates, of which no two share a gate or a thread that the new one lacks. */
    uint32_t alternatives;
    uint32_t gates[ENOUGH_ALTERNATIVES * MX_REC_EDGE_GATES], gate_count;
    uint32_t strangers[ENOUGH_ALTERNATIVES], stranger_count;
};

static void add_threads(struct survey *survey, const struct mx_rec_edge *old) {
    for (unsigned i = 0; i < MX_REC_EDGE_THREADS && survey->tid_count < MX_REC_EDGE_THREADS; i++)
        if (old->tids[i] && !contains(survey->tids, survey->tid_count, old->tids[i]))
            survey->tids[survey->tid_count++] = old->tids[i];
}

static void take_in(struct survey *survey, const struct mx_rec_edge *old,
                    const struct mx_rec_edge *new) {
    if (old->held.mode > new->held.mode || old->taken.mode > new->taken.mode ||
        old->flags & ~new->flags & MX_REC_MORE_GATES)
        return;
    uint32_t gate_count = survey->gate_count;
    for (uint32_t i = 0; i < mx_rec_gate_count(old); i++) {
        if (contains(new->gates, new->gate_count, old->gates[i])) continue;
        if (contains(survey->gates, survey->gate_count, old->gates[i])) return;
        survey->gates[gate_count++] = old->gates[i];
    }
    if (gate_count == survey->gate_count) {
        add_threads(survey, old);
        return;
    }
    if (!contains(old->tids, MX_REC_EDGE_THREADS, new->tids[0])) {
        if (contains(survey->strangers, survey->stranger_count, old->tids[0])) return;
        survey->strangers[survey->stranger_count++] = old->tids[0];
    }
    survey->gate_count = gate_count;
    survey->alternatives++;
}

/* A cycle rules a record out by having its thread, or one of its gates, elsewhere. To rule out
 * several that have none in common, it would need as many threads or gates. */
static bool is_covered(const struct survey *survey, uint32_t tid) {
    return contains(survey->tids, survey->tid_count, tid) ||
           survey->tid_count == MX_REC_EDGE_THREADS || survey->alternatives == ENOUGH_ALTERNATIVES;
}

static bool join(struct mx_rec_edge *record, const struct mx_rec_edge *edge) {
    for (unsigned i = 0; i < MX_REC_EDGE_THREADS; i++) {
        uint32_t none = 0, tid = edge->tids[0];
        if (!mx_cas(&record->tids[i], &none, tid, acquire, relaxed)) continue;
        if (mx_load(&record->live, relaxed) == edge->live) return true;
        mx_cas(&record->tids[i], &tid, 0, relaxed, relaxed); /* the record has been reused */
        break;
    }
    return false;
}

static void note_edge(struct mx_rec_edge *edge) {
    edge->live = mx_rec_edge_digest(edge);
    struct survey survey;
    survey.tid_count = survey.alternatives = survey.gate_count = survey.stranger_count = 0;
    struct mx_rec_edge *twin = NULL;
    for (struct mx_rec_edge *old; (old = mx_edge_find(edge, edge->variant)); edge->variant++) {
        take_in(&survey, old, edge);
        if (is_covered(&survey, edge->tids[0])) return;
        if (mx_load(&old->live, relaxed) == edge->live) twin = old;
    }
    if (twin && join(twin, edge)) return;
    if (edge->variant < MOST_VARIANTS && mx_copy_group(edge->held.group) &&
        mx_copy_group(edge->taken.group))
        mx_edge_add(edge);
    else
        mx_image_drop(MX_REC_DROP_ORDER);
}

/* Spinlocks and semaphores have no tag that would show a fresh one, so they serve only as gates. */
static bool makes_edges(const struct mx_rec_edge_end *hold) {
    /* NULL if a forked relative tagged the lock, in memory that the two share. */
    const struct mx_group *group = mx_catalog_group(hold->group);
    return group && group->description.kind <= MX_REC_RWLOCK;
}

/* A semaphore that has been posted without being held may let several threads in at once. */
static uint32_t gate_of(struct mx_rec_edge_end hold) {
    const struct mx_rec_group *group = makes_edges(&hold) ? NULL : mx_copy_group(hold.group);
    if (group && mx_load(&group->posts, relaxed) & MX_REC_SIGNALLED) hold.mode = MX_REC_SHARED;
    return mx_rec_gate(&hold);
}

__attribute__((noinline)) static void note_edges(const struct mx_rec_edge_end *holds,
                                                 uint32_t count, struct mx_rec_edge_end wanted,
                                                 uint32_t flags) {
    for (uint32_t i = 0; i < count; i++) {
        if (!makes_edges(&holds[i])) continue;
        struct mx_rec_edge edge = {
            .held = holds[i], .taken = wanted, .flags = flags, .tids = {mx_self.tid}};
        for (uint32_t other = 0; other < count && !(edge.flags & MX_REC_MORE_GATES); other++) {
            if (holds[other].instance == holds[i].instance) continue;
            if (edge.gate_count < MX_REC_EDGE_GATES)
                edge.gates[edge.gate_count++] = gate_of(holds[other]);
            else
                edge.flags |= MX_REC_MORE_GATES;
        }
        note_edge(&edge);
    }
}

struct request {
    struct mx_rec_edge_end *holds;
    uint32_t hold_count;
    uint64_t address, digest;
    bool is_held;
};

static inline void add_hold(struct request *request, const struct mx_rec_hold *hold) {
    uint64_t address = mx_load(&hold->address, relaxed);
    if (address == request->address) request->is_held = true;
    if (address == request->address || !address) return;
    uint64_t instance = mx_instance_of(address, hold->group);
    request->holds[request->hold_count++] =
        (struct mx_rec_edge_end){instance, address, hold->group, hold->mode, hold->stack};
    request->digest = mx_mix(request->digest, instance << 1 | hold->mode);
}

__attribute__((noinline)) static void add_far_holds(struct request *request) {
    if (mx_me.state->far_holds > MOST_HOLDS - MX_REC_NEAR_HOLDS) {
        request->is_held = mx_own_hold(request->address);
        mx_image_drop(MX_REC_DROP_ORDER);
        return;
    }
    uint32_t position = 0;
    for (const struct mx_rec_hold *hold; (hold = mx_next_far_hold(mx_me.state, &position));)
        add_hold(request, hold);
}

void mx_order_asking_from(struct mx_rec_edge_end wanted, uint32_t flags) {
    struct workspace *workspace = mx_array_at(&workspaces, mx_me.number);
    if (!mx_likely(workspace) && !(workspace = mx_array_extend_to(&workspaces, mx_me.number))) {
        mx_image_drop(MX_REC_DROP_ORDER);
        return;
    }
    uint64_t seed = mx_mix((uint64_t)mx_load(&opened_gates, acquire) << 32, mx_me.serial);
    struct request request = {workspace->holds, 0, wanted.address, seed, false};
    for (uint32_t i = 0; i < mx_me.record->hold_count && i < MX_REC_NEAR_HOLDS; i++)
        add_hold(&request, &mx_me.record->holds[i]);
    if (!mx_likely(!mx_me.state->far_holds)) add_far_holds(&request);
    /* A thread that has the lock already waits for no other holder. */
    if (!request.hold_count || (request.is_held && !(flags & MX_ORDER_RELOCK))) return;
    wanted.instance = mx_instance_of(wanted.address, wanted.group);
    uint64_t digest = mx_mix(request.digest, wanted.instance << 1 | wanted.mode);
    uint64_t *known = workspace->known[digest >> (64 - KNOWN_BITS)];
    bool is_known = false;
    for (unsigned way = 0; way < KNOWN_WAYS; way++) is_known |= known[way] == digest;
    if (mx_likely(is_known)) return;
    for (unsigned way = KNOWN_WAYS - 1; way > 0; way--) known[way] = known[way - 1];
    known[0] = digest;
    note_edges(request.holds, request.hold_count, wanted, flags & MX_REC_BEHIND_WRITERS);
}

void mx_order_asking(const struct mx_lock_call *call, uint32_t flags) {
    if (mx_likely(!mx_image.ordered) || !mx_record_begin()) return;
    if (mx_holds_something())
        mx_order_asking_from((struct mx_rec_edge_end){0, call->address, call->group, call->mode,
                                                      mx_holder_site(&call->caller)->stack},
                             flags);
    mx_set_busy(false);
}

void mx_order_forget(uint64_t address) {
    if (mx_image.ordered) mx_instance_end(address, mx_instance_at(address));
}

void mx_order_forget_earlier(uint64_t address, const uint32_t *tag, uint32_t untagged) {
    uint64_t earlier = mx_image.ordered ? mx_instance_at(address) : 0;
    if (earlier && mx_load(tag, relaxed) == untagged) mx_instance_end(address, earlier);
}
