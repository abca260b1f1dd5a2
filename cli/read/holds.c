#include "cli/read/holds.h"

static void add_hold(GArray *holds, uint32_t thread, const struct mx_rec_hold *hold) {
    struct listed_hold listed = {.thread = thread, .hold = hold};
    if (hold->address) g_array_append_val(holds, listed);
}

/* Keeps the newest at the head of its address's list. */
static void link_hold(GHashTable *by_address, struct listed_hold *listed) {
    void *address = GSIZE_TO_POINTER(listed->hold->address);
    struct listed_hold *head = g_hash_table_lookup(by_address, address);
    if (head && head->hold->since_ns >= listed->hold->since_ns) {
        listed->next = head->next;
        head->next = listed;
    } else {
        listed->next = head;
        g_hash_table_insert(by_address, address, listed);
    }
}

struct hold_index hold_index_new(const struct image *image) {
    GArray *holds = g_array_new(FALSE, FALSE, sizeof(struct listed_hold));
    for (uint32_t i = 1; i < threads_end(image); i++) {
        const struct mx_rec_thread *thread = threads_at(image, i);
        for (uint32_t j = 0; thread && j < MIN(thread->hold_count, MX_REC_NEAR_HOLDS); j++)
            add_hold(holds, i, &thread->holds[j]);
    }
    for (uint32_t i = 1; i < far_holds_end(image); i++) {
        const struct mx_rec_far_hold *far = far_holds_at(image, i);
        if (far && threads_at(image, far->thread)) add_hold(holds, far->thread, &far->hold);
    }
    GHashTable *by_address = g_hash_table_new(NULL, NULL);
    const struct mx_rec_hold **awaited = g_new0(const struct mx_rec_hold *, threads_end(image));
    for (guint i = 0; i < holds->len; i++) {
        struct listed_hold *listed = &g_array_index(holds, struct listed_hold, i);
        link_hold(by_address, listed);
        const struct mx_rec_hold **own = &awaited[listed->thread];
        if (listed->hold->address == threads_at(image, listed->thread)->request.address &&
            (!*own || (*own)->since_ns < listed->hold->since_ns))
            *own = listed->hold;
    }
    return (struct hold_index){holds, by_address, awaited};
}

void hold_index_free(struct hold_index *index) {
    g_array_unref(index->holds);
    g_free(index->awaited);
    g_hash_table_unref(index->by_address);
}

const struct listed_hold *holds_of(const struct hold_index *index, uint64_t address) {
    return g_hash_table_lookup(index->by_address, GSIZE_TO_POINTER(address));
}
