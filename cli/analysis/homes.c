/* Each process records a process-shared lock under a group of its own. This finds the groups that
 * stand for the same locks, so that the report has one row for them. */
#include "cli/analysis/locks.h"

static bool is_same(struct group_in a, struct group_in b) {
    return a.context == b.context && a.group == b.group;
}

struct group_in home_of(struct context *context, uint32_t group) {
    struct group_in home = context->homes[group];
    return home.context ? home : (struct group_in){context, group};
}

/* A group whose locks have different homes keeps a row of its own. */
static void note_use(struct context *context, uint64_t address, uint32_t group, uint64_t ns) {
    const struct mx_rec_group *record = groups_at(context->image, group);
    if (!address || !record || !(record->flags & MX_REC_PSHARED)) return;
    struct lock *lock = lock_at(context, address, group, ns);
    struct group_in own = {context, group}, *home = &context->homes[group];
    if (!lock->first_group.context) lock->first_group = own;
    if (lock->first_group.context == context) return;
    struct group_in earlier = home_of(lock->first_group.context, lock->first_group.group);
    *home = !home->context || is_same(*home, earlier) ? earlier : own;
}

void find_homes(struct context *context) {
    const struct image *image = context->image;
    for (uint32_t i = 1; i < spells_end(image); i++) {
        const struct mx_rec_spell *spell = spells_at(image, i);
        if (spell) note_use(context, spell->address, spell->group, spell->began_ns);
    }
    for (guint i = 0; i < context->holds.holds->len; i++) {
        const struct mx_rec_hold *hold =
            g_array_index(context->holds.holds, struct listed_hold, i).hold;
        note_use(context, hold->address, hold->group, hold->since_ns);
    }
    for (uint32_t i = 1; i < threads_end(image); i++) {
        const struct mx_rec_thread *thread = threads_at(image, i);
        if (thread) note_use(context, thread->request.address, thread->request.group, LATEST);
    }
    for (uint32_t i = 1; i < details_end(image); i++) {
        const struct mx_rec_details *details = details_at(image, i);
        if (details)
            note_use(context, details->longest.address, details->longest.group,
                     details->longest.ended_ns);
    }
}
