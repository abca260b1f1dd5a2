/* The edges of the wait-for graph: whom each wait in progress is for. docs/hangs.md states the
 * rules in words. */
#include "cli/analysis/locks.h"

#include <string.h>

/* A wait in progress, while its blocker is looked for. */
struct search {
    struct context *context;
    uint32_t index;
    struct open_wait *open;
    const struct mx_rec_request *request;
    const struct mx_rec_turnstile *turnstile; /* may be NULL */
    const struct mx_rec_group *group;         /* may be NULL */
    bool binds; /* only its blocker can end it: it has no deadline, and was seen to stand still */
};

/* Whether the wait went on for a long wait's length after that moment. */
static bool outlasts(const struct search *search, uint64_t ns) {
    const struct context *context = search->context;
    return mx_excess(MAX(ns, search->request->began_ns), last_seen_ns(context)) >=
           context->analysis->options.long_wait_ns;
}

static bool no_turn_since(const struct search *search) {
    return search->turnstile && search->turnstile->turns <= search->request->reading.turns;
}

static void tie(const struct search *search, enum tie how, struct open_wait *node, bool binds) {
    struct open_wait *open = search->open;
    open->tie = how;
    open->behind = node;
    open->stuck_behind = binds && search->binds ? node : NULL;
}

static void note_holder(const struct search *search, const struct claim *claim) {
    search->open->blocker = holder_of(claim);
    if (claim->context != search->context) return;
    search->open->holder_tid = tid_of(claim);
    search->open->holder_stack = claim->hold->stack;
}

static void tie_to_self(const struct search *search, uint32_t stack) {
    struct open_wait *open = search->open;
    open->holder_tid = (uint32_t)open->thread->tid;
    open->holder_stack = stack;
    open->blocker =
        (struct holder){.thread = open->thread, .stack = stack_at(search->context, stack)};
    tie(search, TIE_HOLD, open, true);
}

static void tie_to_own_read(const struct search *search, uint32_t stack) {
    tie_to_self(search, stack);
    search->open->blocker.mode = MODE_SHARED;
}

static bool is_gone(const struct search *search, const struct claim *claim) {
    uint64_t gone_ns = gone_by_ns(claim);
    if (gone_ns == UINT64_MAX) return false;
    bool waiter_lives = search->context->process->state == PROCESS_RUNNING;
    return outlasts(search, waiter_lives ? 0 : gone_ns);
}

/* A mutex names its owner, which shows up a hold that is left over from an earlier life. */
static bool is_credible(const struct search *search, const struct claim *claim) {
    const struct mx_rec_request *request = search->request;
    bool names_owner = search->open->lock->key.kind == MX_REC_MUTEX;
    if (claim->inherited)
        return no_turn_since(search) && (!names_owner || request->owner_tid == tid_of(claim));
    return !names_owner || !request->owner_tid || request->owner_tid == tid_of(claim) ||
           claim->hold->since_ns >= request->began_ns;
}

static bool tie_to_deserter(const struct search *search, const struct claim *claim) {
    if (!claim || !is_gone(search, claim) || !is_credible(search, claim)) return false;
    /* The kernel hands on a robust mutex, and anyone may yet release what others release. */
    if (search->group && search->group->flags & MX_REC_ROBUST && !claim->inherited) return false;
    if (search->open->lock->traits & SEMAPHORE_SIGNALLED) return false;
    search->open->may_be_released =
        may_be_signalled(search->context, search->open->lock, search->group);
    if (search->open->may_be_released) return false;
    note_holder(search, claim);
    search->open->tie = claim->inherited ? TIE_FORK : gone_by_ns(claim) ? TIE_DIED : TIE_EXITED;
    return true;
}

/* Processes are read one after another, and end at different times. A hold in another one binds
 * only if it had begun when the waiter was last seen. */
static bool was_held_in_time(const struct search *search) {
    const struct lock *lock = search->open->lock;
    return !is_shared(lock) || lock->latest_claim_ns <=
                                   MAX(last_seen_ns(search->context), search->context->ended_by_ns);
}

/* While only readers hold, a reader can only be kept out by a writer that waits. It may also have
 * been let in and not yet have run, which a turn by another reader betrays. */
static void tie_to_writer(const struct search *search) {
    struct open_wait *open = search->open, *writer = open->lock->first_writer;
    if (!writer) return;
    bool escapes = search->group && strncmp(search->group->algo, "glibc", sizeof "glibc") != 0;
    bool kept_out = no_turn_since(search) || (!search->request->owner_tid && outlasts(search, 0));
    open->blocker = (struct holder){.thread = writer->thread, .stack = writer->stack};
    tie(search, TIE_WRITER, writer, !escapes && kept_out && was_held_in_time(search));
}

static void tie_to_holders(const struct search *search, const struct claim *claim) {
    struct open_wait *open = search->open;
    struct lock *lock = open->lock;
    note_holder(search, claim);
    if (lock->key.kind == MX_REC_RWLOCK && !lock->writer &&
        search->request->mode == MX_REC_SHARED) {
        tie_to_writer(search);
        return;
    }
    tie(search, TIE_HOLD, node_of(claim), was_held_in_time(search));
    open->behind_several = open->stuck_behind && lock->claims->len > 1;
    if (open->behind_several) lock->waiters = g_slist_prepend(lock->waiters, open);
}

/* The thread that forked goes on under another tid. */
static uint32_t owner_of(const struct search *search) {
    const struct mx_rec_header *header = &search->context->image->header;
    uint32_t owner = search->request->owner_tid;
    return owner && owner == header->forked_by_tid && !is_shared(search->open->lock) ? header->pid
                                                                                     : owner;
}

static bool waits_for_itself(const struct search *search, bool is_listed) {
    const struct lock *lock = search->open->lock;
    if (lock->key.kind == MX_REC_SEMAPHORE) return false;
    uint32_t owner = owner_of(search);
    bool is_owner = owner == (uint32_t)search->open->thread->tid;
    if (search->request->flags & MX_REC_INTERRUPTING) {
        if ((is_owner || !owner) && no_turn_since(search) &&
            (!is_shared(lock) || outlasts(search, 0)))
            return true;
        /* Under a lock with a queue, the interrupted call keeps a place that it will never use. */
        if (search->turnstile && !is_shared(lock) &&
            outlasts(search, search->turnstile->timed_ns) && search->group &&
            strncmp(search->group->algo, "glibc", sizeof "glibc") != 0)
            return true;
    }
    /* A thread of another pid namespace can have the same tid. */
    if (is_shared(lock) && !is_listed) return false;
    return (owner ? is_owner : is_listed) &&
           (search->turnstile ? no_turn_since(search) : is_listed);
}

/* No hold is listed, so the owner may have let go just as the wait began. This closes no cycle. */
static void tie_to_owner(const struct search *search) {
    struct context *context = search->context, *parent = context->parent;
    struct open_wait *open = search->open;
    uint32_t owner = owner_of(search);
    if (!owner || !no_turn_since(search)) return;
    if (is_shared(open->lock) && (!is_known_tid(context, owner) || outlasts(search, 0))) {
        open->unknown_owner = owner;
        return;
    }
    if (search->turnstile->timed_ns >= search->request->began_ns) return;
    open->holder_tid = owner;
    if (parent && !is_known_tid(context, owner) && is_known_tid(parent, owner) &&
        outlasts(search, 0)) {
        open->blocker.thread = thread_with_tid_at(parent, owner, context->image->header.began_ns);
        open->tie = TIE_FORK;
    } else {
        open->blocker.thread = thread_with_tid(context, owner);
    }
}

static void find_for_request(const struct search *search) {
    struct open_wait *open = search->open;
    const struct lock *lock = open->lock;
    const struct mx_rec_hold *own = search->context->holds.awaited[search->index];
    bool has_just_got_in = own && own->since_ns >= search->request->began_ns;
    if (has_just_got_in || tie_to_deserter(search, lock->deserter)) return;

    const struct claim *first = lock->claims->len ? (const struct claim *)lock->claims->data : NULL;
    if (first && (first->inherited || (gone_by_ns(first) == 0 && !is_credible(search, first))))
        first = NULL;
    bool is_own_reader = own && own->mode == MX_REC_SHARED && lock->key.kind == MX_REC_RWLOCK;
    bool by_another = first && (!lock->writer || node_of(first) != open);
    if (is_own_reader && search->request->mode == MX_REC_EXCLUSIVE)
        tie_to_own_read(search, own->stack);
    else if (by_another)
        tie_to_holders(search, first);
    else if (waits_for_itself(search, own != NULL))
        tie_to_self(search, own ? own->stack : 0);
    else
        tie_to_owner(search);
}

static void find_for_join(const struct search *search) {
    struct context *context = search->context;
    uint32_t tid = (uint32_t)search->request->address;
    if (!is_known_tid(context, tid)) return;
    const struct thread *awaited = thread_with_tid(context, tid);
    struct open_wait *node = g_hash_table_lookup(context->analysis->waits_by_thread, awaited);
    search->open->blocker.thread = awaited;
    tie(search, TIE_JOIN, node, node != search->open);
}

static void find_for_relock(const struct search *search) {
    const struct claim *claim = search->open->lock->writer;
    if (!claim || claim->inherited || node_of(claim) == search->open) return;
    if (!tie_to_deserter(search, claim)) tie_to_holders(search, claim);
}

static bool binds(const struct context *context, uint32_t index) {
    return !(threads_at(context->image, index)->request.flags & MX_REC_TIMED &&
             threads_at(context->image, index)->request.address) &&
           !context->image->moving[index];
}

void add_nodes(struct context *context) {
    survey_releases(context->analysis, context->image);
    for (uint32_t i = 1; i < threads_end(context->image); i++) {
        const struct mx_rec_thread *thread = threads_at(context->image, i);
        if (!thread || !thread->tid) continue;
        struct open_wait *open = &context->open_waits[i];
        open->thread = thread_at(context, i);
        g_hash_table_insert(context->analysis->waits_by_thread, (void *)open->thread, open);
        const struct mx_rec_request *request = &thread->request;
        if (!request->address) continue;
        open->stack = stack_at(context, request->stack);
        open->in_handler =
            request->flags & MX_REC_INTERRUPTING || is_in_handler(context, request->stack);
        if (request->mode == MX_REC_FOR_WORK) continue;
        open->lock = lock_at(context, request->address, request->group, LATEST);
        if (request->mode == MX_REC_EXCLUSIVE && !open->lock->first_writer && binds(context, i))
            open->lock->first_writer = open;
    }
}

void find_blocker(struct context *context, uint32_t index) {
    const struct image *image = context->image;
    const struct mx_rec_thread *thread = threads_at(image, index);
    struct open_wait *open = &context->open_waits[index];
    if (!open->thread) return;
    const struct mx_rec_sleep *sleep = &thread->sleep;
    struct mx_rec_request relock = {.address = sleep->mutex,
                                    .began_ns = MAX(sleep->since_ns, sleep->woken_ns),
                                    .group = sleep->group};
    const struct mx_rec_request *request = thread->request.address ? &thread->request : &relock;
    struct search search = {context,
                            index,
                            open,
                            request,
                            turnstiles_at(image, request->turnstile),
                            groups_at(image, request->group),
                            binds(context, index)};
    if (request == &relock) {
        if (sleep->state % MX_REC_PHASES == MX_REC_AWAKE) return;
        open->stack = stack_at(context, sleep->stack);
        open->lock = lock_at(context, sleep->mutex, sleep->group, LATEST);
        find_for_relock(&search);
    } else if (open->lock) {
        find_for_request(&search);
    } else if (search.group && search.group->kind == MX_REC_JOIN) {
        find_for_join(&search);
    }
}
