#include "shim/record/holds.h"

static uint64_t far_key(uint64_t address) { return mx_record_key(MX_REC_FAR_HOLDS, address); }

static uint32_t near_count(const struct mx_rec_thread *thread) {
    uint32_t count = mx_load(&thread->hold_count, acquire); /* pairs with mx_hold_push */
    return count < MX_REC_NEAR_HOLDS ? count : MX_REC_NEAR_HOLDS;
}

static struct mx_rec_hold *near_hold(struct mx_rec_thread *thread, uint64_t address) {
    for (uint32_t position = near_count(thread); position-- > 0;)
        if (mx_load(&thread->holds[position].address, acquire) == address)
            return &thread->holds[position];
    return NULL;
}

/* Its hold may have been cleared by another thread. */
static struct mx_rec_far_hold *own_far_record(uint64_t address) {
    if (!mx_me.state->far_holds) return NULL;
    return mx_table_at(MX_REC_FAR_HOLDS, mx_map_find(&mx_me.state->records, far_key(address)));
}

static struct mx_rec_far_hold *new_far_record(uint64_t address) {
    uint32_t number = mx_table_take(MX_REC_FAR_HOLDS);
    if (!number || !mx_map_add(&mx_me.state->records, far_key(address), number)) {
        mx_table_give_back(MX_REC_FAR_HOLDS, number);
        return NULL;
    }
    mx_bump(&mx_me.state->far_holds, 1);
    struct mx_rec_far_hold *far = mx_table_at(MX_REC_FAR_HOLDS, number);
    far->thread = mx_me.number;
    mx_store(&far->live, 1, release);
    return far;
}

void mx_hold_add(struct mx_rec_hold hold) {
    if (mx_hold_push(hold)) return;
    struct mx_rec_hold *entry = near_hold(mx_me.record, 0);
    if (!entry) {
        struct mx_rec_far_hold *far = own_far_record(hold.address);
        if (!far) far = new_far_record(hold.address);
        /* A far record lists only one of a reader's holds on one lock. */
        if (far && !mx_load(&far->hold.address, relaxed)) entry = &far->hold;
    }
    if (entry)
        mx_hold_fill(entry, hold);
    else
        mx_image_drop(MX_REC_DROP_HOLD);
}

struct mx_rec_hold *mx_own_hold(uint64_t address) {
    struct mx_rec_hold *near = near_hold(mx_me.record, address);
    if (near) return near;
    struct mx_rec_far_hold *far = own_far_record(address);
    return far && mx_load(&far->hold.address, relaxed) == address ? &far->hold : NULL;
}

void mx_hold_remove(struct mx_rec_hold *hold) {
    struct mx_rec_thread *self = mx_me.record;
    uint64_t key = far_key(mx_load(&hold->address, relaxed));
    mx_hold_clear(hold);
    if ((uintptr_t)hold - (uintptr_t)self >= sizeof *self) {
        uint32_t number = mx_map_find(&mx_me.state->records, key);
        if (!number) return;
        mx_map_remove(&mx_me.state->records, key);
        mx_table_give_back(MX_REC_FAR_HOLDS, number);
        mx_bump(&mx_me.state->far_holds, -1);
        return;
    }
    uint32_t count = near_count(self);
    while (count > 0 && !mx_load(&self->holds[count - 1].address, relaxed)) count--;
    mx_store(&self->hold_count, count, relaxed);
}

/* Of any thread if `thread` is 0. */
static struct mx_rec_hold *search_far_holds(uint32_t thread, uint64_t address) {
    for (uint32_t number = mx_table_end(MX_REC_FAR_HOLDS); number-- > 0;) {
        struct mx_rec_far_hold *far = mx_table_at(MX_REC_FAR_HOLDS, number);
        if (far && mx_load(&far->hold.address, acquire) == address &&
            (!thread || mx_load(&far->thread, relaxed) == thread))
            return &far->hold;
    }
    return NULL;
}

struct mx_rec_hold *mx_hold_of(uint32_t thread, uint64_t address) {
    const struct mx_thread_state *state = mx_thread_state(thread);
    if (!state) return NULL;
    struct mx_rec_hold *near = near_hold(mx_thread_record(thread), address);
    return near || !mx_load(&state->far_holds, relaxed) ? near : search_far_holds(thread, address);
}

struct mx_rec_hold *mx_any_hold(uint64_t address) {
    for (uint32_t number = mx_table_end(MX_REC_THREADS); number-- > 0;) {
        struct mx_rec_thread *thread = mx_thread_record(number);
        struct mx_rec_hold *hold = thread ? near_hold(thread, address) : NULL;
        if (hold) return hold;
    }
    return search_far_holds(0, address);
}

const struct mx_rec_hold *mx_next_far_hold(const struct mx_thread_state *state,
                                           uint32_t *position) {
    while (state->far_holds && *position < mx_map_slots(&state->records)) {
        struct mx_map_entry entry = state->records.entries[(*position)++];
        if (entry.key >> MX_KEY_TABLE_SHIFT != MX_REC_FAR_HOLDS) continue;
        const struct mx_rec_far_hold *far = mx_table_at(MX_REC_FAR_HOLDS, entry.value);
        return &far->hold;
    }
    return NULL;
}

static bool is_lock_hold(const struct mx_thread_state *state, const struct mx_rec_hold *hold) {
    uint64_t address = mx_load(&hold->address, relaxed);
    return address && address != state->trial_hold;
}

bool mx_holds_anything(uint32_t number) {
    const struct mx_rec_thread *thread = mx_thread_record(number);
    const struct mx_thread_state *state = mx_thread_state(number);
    for (uint32_t position = near_count(thread); position-- > 0;)
        if (is_lock_hold(state, &thread->holds[position])) return true;
    uint32_t position = 0;
    for (const struct mx_rec_hold *hold; (hold = mx_next_far_hold(state, &position));)
        if (is_lock_hold(state, hold)) return true;
    return false;
}
