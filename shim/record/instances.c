/* A set-associative table. A slot is claimed by its address, and numbered by whoever first finds it
 * without a number, so nobody waits for a thread that has stopped half way. */
#include "shim/record/instances.h"

#include "shim/base/process.h"
#include "shim/record/copies.h"
#include "shim/record/image.h"

enum { SET_BITS = 15, WAYS = 16, CLEARING = 1 /* an address that no lock has */ };

struct slot {
    uint64_t address; /* 0: free */
    uint64_t instance;
};

static struct {
    struct slot slots[WAYS << SET_BITS];
    uint32_t groups[WAYS << SET_BITS];
    _Alignas(64) bool some_have_ended;
} * table;

static _Alignas(64) uint64_t latest_instance;

bool mx_instances_start(void) {
    table = mx_fresh_pages(table, sizeof *table);
    return table != NULL;
}

static struct slot *set_of(uint64_t address) {
    return &table->slots[(size_t)mx_hash(address, SET_BITS) * WAYS];
}

static struct slot *find(struct slot *set, uint64_t address) {
    for (struct slot *slot = set; slot < set + WAYS; slot++)
        if (mx_load(&slot->address, acquire) == address) return slot; /* pairs with `clear` */
    return NULL;
}

static void clear(struct slot *slot, uint64_t address) {
    if (address <= CLEARING || !mx_cas(&slot->address, &address, CLEARING, acquire, relaxed))
        return;
    mx_store(&slot->instance, 0, release);
    mx_store(&slot->address, 0, release);
    if (!mx_load(&table->some_have_ended, relaxed))
        mx_store(&table->some_have_ended, true, relaxed);
}

static uint64_t size_of_group(const struct slot *slot) {
    uint32_t number = mx_load(&table->groups[slot - table->slots], relaxed);
    const struct mx_rec_group *group = number ? mx_copy_group(number) : NULL;
    return group ? mx_load(&group->instances, relaxed) : 0;
}

/* The oldest lock of the largest group is the likeliest to have been freed unseen. */
static void evict_from(struct slot *set) {
    struct slot *victim = NULL;
    uint64_t largest = 0, oldest = 0;
    for (struct slot *slot = set; slot < set + WAYS; slot++) {
        uint64_t size = size_of_group(slot), instance = mx_load(&slot->instance, relaxed);
        if (!instance || (victim && (size < largest || (size == largest && instance > oldest))))
            continue;
        victim = slot;
        largest = size;
        oldest = instance;
    }
    if (!victim) return;
    clear(victim, mx_load(&victim->address, relaxed));
    mx_image_drop(MX_REC_DROP_ORDER);
}

static uint64_t new_number(void) { return mx_fetch_add(&latest_instance, 1, relaxed) + 1; }

/* 0 if the slot has passed to another lock meanwhile. */
static uint64_t number_in(struct slot *slot, uint64_t address) {
    uint64_t instance = mx_load(&slot->instance, acquire); /* so that the address is read later */
    if (!mx_likely(instance)) {
        uint64_t fresh = new_number();
        if (mx_cas(&slot->instance, &instance, fresh, acquire, acquire)) instance = fresh;
    }
    return mx_load(&slot->address, relaxed) == address ? instance : 0;
}

__attribute__((noinline)) static uint64_t enter(uint64_t address, uint32_t group) {
    struct slot *set = set_of(address);
    for (unsigned attempt = 0; attempt < WAYS; attempt++) {
        /* The free slot is chosen first, so that threads that race for one lock meet in it. */
        struct slot *vacant = find(set, 0), *slot = find(set, address);
        uint64_t none = 0;
        if (!slot && !vacant) evict_from(set);
        if (!slot && vacant && mx_cas(&vacant->address, &none, address, acq_rel, relaxed)) {
            slot = vacant;
            mx_store(&table->groups[slot - table->slots], group, relaxed);
        }
        uint64_t instance = slot ? number_in(slot, address) : 0;
        if (instance) return instance;
    }
    mx_image_drop(MX_REC_DROP_ORDER);
    return new_number();
}

uint64_t mx_instance_at(uint64_t address) {
    struct slot *slot = find(set_of(address), address);
    return slot ? number_in(slot, address) : 0;
}

uint64_t mx_instance_of(uint64_t address, uint32_t group) {
    uint64_t instance = mx_instance_at(address);
    return mx_likely(instance) ? instance : enter(address, group);
}

/* A race can leave one lock in two slots, and neither may outlast it. */
void mx_instance_end(uint64_t address, uint64_t instance) {
    if (!instance || mx_instance_at(address) != instance) return;
    struct slot *set = set_of(address);
    for (struct slot *slot = set + WAYS; slot-- > set;)
        if (mx_load(&slot->address, relaxed) == address) clear(slot, address);
}

bool mx_some_instance_has_ended(void) { return mx_load(&table->some_have_ended, relaxed); }
