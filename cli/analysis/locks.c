/* Finds each lock of the run, with who holds it and, if it is process-shared, who has held it. */
#include "cli/analysis/locks.h"

#include "cli/analysis/watches.h"

#include <string.h>

static guint hash_key(const void *pointer) {
    const struct lock_key *key = pointer;
    return (guint)(((uintptr_t)key->context * 31 + key->inode) * 31 + key->offset);
}

static gboolean same_key(const void *a, const void *b) {
    return memcmp(a, b, sizeof(struct lock_key)) == 0;
}

static void free_lock(void *pointer) {
    struct lock *lock = pointer;
    g_array_unref(lock->claims);
    g_array_unref(lock->spells);
    if (lock->stretches) g_array_unref(lock->stretches);
    g_slist_free(lock->waiters);
    g_free(lock);
}

/* Those that have covered the address, latest first. */
static const GSList *mappings_over(struct context *context, uint64_t address) {
    void *found = NULL;
    if (g_hash_table_lookup_extended(context->mappings, GSIZE_TO_POINTER(address), NULL, &found))
        return found;
    for (uint32_t i = 1; i < mappings_end(context->image); i++) {
        const struct mx_rec_mapping *mapping = mappings_at(context->image, i);
        if (mapping && mapping->start <= address && address < mapping->end)
            found = g_slist_prepend(found, (void *)mapping);
    }
    g_hash_table_insert(context->mappings, GSIZE_TO_POINTER(address), found);
    return found;
}

static const struct mx_rec_mapping *mapping_of(struct context *context, uint64_t address,
                                               uint64_t ns) {
    for (const GSList *link = mappings_over(context, address); link; link = link->next) {
        const struct mx_rec_mapping *mapping = link->data;
        if (mapping->began_ns <= ns || !link->next) return mapping;
    }
    return NULL;
}

static struct lock_key key_of(struct context *context, uint64_t address,
                              const struct mx_rec_group *group, uint64_t ns) {
    struct lock_key key = {context, group ? group->kind : MX_REC_MUTEX, .offset = address};
    if (!group || !(group->flags & MX_REC_PSHARED)) return key;
    const struct mx_rec_mapping *mapping = mapping_of(context, address, ns);
    if (mapping && mapping->is_private) return key;
    if (mapping && (mapping->device || mapping->inode))
        return (struct lock_key){NULL, key.kind, mapping->device, mapping->inode,
                                 mapping->offset + (address - mapping->start)};
    return (struct lock_key){NULL, key.kind, 0, context->image->header.run, address};
}

struct lock *lock_at(struct context *context, uint64_t address, uint32_t index, uint64_t ns) {
    const struct mx_rec_group *group = groups_at(context->image, index);
    struct lock_key key = key_of(context, address, group, ns);
    struct lock *lock = g_hash_table_lookup(context->analysis->locks, &key);
    if (!lock) {
        lock = g_new(struct lock, 1);
        *lock = (struct lock){.key = key,
                              .claims = g_array_new(FALSE, FALSE, sizeof(struct claim)),
                              .spells = g_array_new(FALSE, FALSE, sizeof(struct spell))};
        g_hash_table_insert(context->analysis->locks, &lock->key, lock);
    }
    if (group && group->kind == MX_REC_SEMAPHORE) lock->traits |= semaphore_traits(context, group);
    return lock;
}

uint32_t tid_of(const struct claim *claim) {
    return claim->inherited ? claim->inherited->tid
                            : threads_at(claim->context->image, claim->thread)->tid;
}

struct holder holder_of(const struct claim *claim) {
    struct context *context = claim->context;
    const struct stack *stack = stack_at(context, claim->hold->stack);
    if (!claim->inherited)
        return (struct holder){.thread = thread_at(context, claim->thread), .stack = stack};
    if (context->parent && is_known_tid(context->parent, tid_of(claim)))
        return (struct holder){.thread = thread_with_tid_at(context->parent, tid_of(claim),
                                                            context->image->header.began_ns),
                               .stack = stack};
    struct thread *thread = ARENA_NEW(context->arena, struct thread, 1);
    const char *name = KEEP_TEXT(context, claim->inherited->thread_name);
    *thread = (struct thread){.process = (context->parent ? context->parent : context)->process,
                              .index = context->analysis->threads->len,
                              .tid = (int)tid_of(claim),
                              .name = name,
                              .label = name};
    g_ptr_array_add(context->analysis->threads, thread);
    return (struct holder){.thread = thread, .stack = stack};
}

uint64_t gone_by_ns(const struct claim *claim) {
    const struct context *context = claim->context;
    if (claim->inherited || threads_at(context->image, claim->thread)->flags & MX_REC_THREAD_EXITED)
        return 0;
    if (context->process->state == PROCESS_RUNNING || context->process->out_of_sight)
        return UINT64_MAX;
    if (context->end_unseen && !context->ended_by_ns) return UINT64_MAX - 1;
    return MAX(context->ended_ns, context->ended_by_ns);
}

static struct lock *lock_used(struct context *context, uint64_t address, uint32_t group,
                              uint64_t ns) {
    struct lock *lock = lock_at(context, address, group, ns);
    if (!lock->user) lock->user = context;
    lock->has_several_users |= lock->user != context;
    lock->spells_lost_ns = MAX(lock->spells_lost_ns, context->image->header.spells_lost_ns);
    return lock;
}

static void add_claim(struct claim claim) {
    struct lock *lock = lock_used(claim.context, claim.hold->address, claim.hold->group,
                                  claim.inherited ? LATEST : claim.hold->since_ns);
    g_array_append_val(lock->claims, claim);
}

static void add_claims_and_spells(struct context *context) {
    const struct image *image = context->image;
    for (guint i = 0; i < context->holds.holds->len; i++) {
        const struct listed_hold *listed =
            &g_array_index(context->holds.holds, struct listed_hold, i);
        add_claim((struct claim){context, listed->thread, listed->hold, NULL});
    }
    for (uint32_t i = 1; i < inherited_end(image); i++) {
        const struct mx_rec_inherited *inherited = inherited_at(image, i);
        if (inherited) add_claim((struct claim){context, 0, &inherited->hold, inherited});
    }
    for (uint32_t i = 1; i < spells_end(image); i++) {
        struct spell spell = {context, spells_at(image, i), 0};
        if (!spell.record) continue;
        struct lock *lock =
            lock_used(context, spell.record->address, spell.record->group, spell.record->began_ns);
        g_array_append_val(lock->spells, spell);
    }
}

static bool is_also_waiting(const struct claim *claim) {
    const struct mx_rec_thread *thread = threads_at(claim->context->image, claim->thread);
    return thread && thread->request.address == claim->hold->address;
}

/* A hold can linger in its taker's record after another thread has released or remade the lock. */
static int by_likelihood(const void *left, const void *right) {
    const struct claim *a = left, *b = right;
    int order = COMPARE(a->inherited != NULL, b->inherited != NULL);
    if (!order) order = COMPARE(gone_by_ns(a) == 0, gone_by_ns(b) == 0);
    if (!order) order = COMPARE(b->hold->since_ns, a->hold->since_ns);
    return order ? order : COMPARE(is_also_waiting(a), is_also_waiting(b));
}

/* A post by another process leaves the taker's hold listed. */
static bool holds_count(const struct lock *lock) {
    if (lock->key.kind != MX_REC_SEMAPHORE) return true;
    if (lock->traits & SEMAPHORE_SIGNALLED)
        return lock->traits & SEMAPHORE_BINARY && !is_shared(lock);
    return lock->traits & (SEMAPHORE_BINARY | SEMAPHORE_PAIRED);
}

static void sift_claims(struct lock *lock) {
    g_array_sort(lock->claims, by_likelihood);
    const struct claim *claims = (const struct claim *)lock->claims->data;
    guint count = holds_count(lock) ? lock->claims->len : 0;
    if (count && claims[0].hold->mode == MX_REC_EXCLUSIVE && !is_counting(lock)) {
        lock->writer = claims;
        count = 1;
    }
    if (count && gone_by_ns(claims))
        while (claims[count - 1].inherited) count--;
    g_array_set_size(lock->claims, count);
    for (const struct claim *claim = claims; count-- > 0; claim++) {
        lock->latest_claim_ns = MAX(lock->latest_claim_ns, claim->hold->since_ns);
        if (!lock->deserter ||
            COMPARE(gone_by_ns(claim), gone_by_ns(lock->deserter)) == (is_counting(lock) ? 1 : -1))
            lock->deserter = claim;
    }
}

static int by_beginning(const void *left, const void *right) {
    const struct spell *a = left, *b = right;
    return COMPARE(a->record->began_ns, b->record->began_ns);
}

static void settle(void *key, void *pointer, void *unused) {
    (void)key;
    (void)unused;
    struct lock *lock = pointer;
    sift_claims(lock);
    g_array_sort(lock->spells, by_beginning);
    uint64_t reach_ns = 0;
    for (guint i = 0; i < lock->spells->len; i++) {
        struct spell *spell = &g_array_index(lock->spells, struct spell, i);
        spell->reach_ns = reach_ns = MAX(reach_ns, spell->record->ended_ns);
    }
}

void find_locks(struct analysis *analysis) {
    analysis->locks = g_hash_table_new_full(hash_key, same_key, NULL, free_lock);
    analysis->waits_by_thread = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < analysis->context_count; i++)
        add_claims_and_spells(&analysis->contexts[i]);
    g_hash_table_foreach(analysis->locks, settle, NULL);
    find_watches(analysis);
}

void forget_locks(struct analysis *analysis) {
    g_hash_table_unref(analysis->locks);
    g_hash_table_unref(analysis->waits_by_thread);
}
