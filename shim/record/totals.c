#include "shim/record/totals.h"

#include "shim/record/store.h"

static struct mx_index *site_index;

bool mx_totals_start(void) {
    site_index = mx_fresh_pages(site_index, sizeof *site_index);
    return site_index != NULL;
}

void mx_totals_add_passer(struct mx_rec_passer *list, unsigned size, struct mx_rec_passer passer) {
    struct mx_rec_passer *least = list;
    for (struct mx_rec_passer *entry = list; entry < list + size; entry++) {
        uint32_t tid = MX_GET(entry->tid);
        if (tid == passer.tid) {
            MX_BUMP(entry->count, passer.count);
            MX_SET(entry->stack, passer.stack);
            return;
        }
        if (MX_GET(entry->count) < MX_GET(least->count)) least = entry;
        if (!tid) break;
    }
    MX_SET(least->count, passer.count);
    MX_SET(least->stack, passer.stack);
    MX_SET(least->tid, passer.tid);
}

static void add_passers(struct mx_rec_waits *totals, const struct mx_rec_passer *list,
                        unsigned size) {
    for (unsigned i = 0; i < size && list[i].tid; i++)
        mx_totals_add_passer(totals->passers, MX_REC_TOTAL_PASSERS, list[i]);
}

static void add_to_bucket(uint32_t *bucket, uint32_t count) {
    *bucket = count > UINT32_MAX - *bucket ? UINT32_MAX : *bucket + count;
}

static void keep_extremes(struct mx_rec_waits *totals, const struct mx_rec_wait *wait,
                          uint64_t passes) {
    if (passes > totals->max_passes) totals->max_passes = passes;
    if (mx_wait_ns(wait) >= mx_wait_ns(&totals->longest)) totals->longest = *wait;
}

static struct mx_rec_site *site_of(uint32_t group, uint32_t stack) {
    uint64_t hash = mx_mix(mx_mix(MX_REC_SITES, (uint64_t)group << 32 | stack), 0);
    uint32_t number = mx_index_find(site_index, hash);
    if (number) return &mx_recording.sites[number];
    number = mx_store_take(MX_REC_SITES);
    if (!number) return NULL;
    mx_recording.sites[number].group = group;
    mx_recording.sites[number].stack = stack;
    MX_PUBLISH(mx_recording.sites[number].live, 1);
    return &mx_recording.sites[mx_index_add(site_index, hash, number)];
}

static void add_to_sites(const struct mx_rec_wait *wait) {
    struct mx_rec_site *waiter = site_of(wait->group, wait->stack);
    struct mx_rec_site *holder = wait->blame_tid ? site_of(wait->group, wait->blame_stack) : NULL;
    if (waiter) {
        MX_ADD(waiter->waits, 1);
        MX_ADD(waiter->wait_ns, mx_wait_ns(wait));
    }
    if (holder) {
        MX_ADD(holder->blamed, 1);
        MX_ADD(holder->blamed_ns, wait->blame_ns);
    }
    if (!waiter || (wait->blame_tid && !holder)) mx_store_drop(MX_REC_DROP_SITE);
}

void mx_totals_add_wait(struct mx_rec_use *use, const struct mx_rec_wait *wait) {
    add_to_sites(wait);
    if (!use->waits) MX_SET(use->waits, mx_store_take(MX_REC_WAITS));
    if (!use->waits) {
        mx_store_drop(MX_REC_DROP_WAITS);
        return;
    }
    struct mx_rec_waits *totals = &mx_recording.waits[use->waits];
    totals->count++;
    totals->total_ns += mx_wait_ns(wait);
    totals->total_passes += wait->passes;
    totals->total_held_ns += wait->held_ns;
    add_to_bucket(&totals->buckets[mx_rec_bucket_of(mx_wait_ns(wait))], 1);
    add_passers(totals, wait->passers, MX_REC_WAIT_PASSERS);
    keep_extremes(totals, wait, wait->passes);
    MX_PUBLISH(totals->live, 1);
}

static void absorb_waits(struct mx_rec_waits *into, const struct mx_rec_waits *from) {
    into->count += from->count;
    into->total_ns += from->total_ns;
    into->total_passes += from->total_passes;
    into->total_held_ns += from->total_held_ns;
    for (unsigned i = 0; i < MX_REC_BUCKETS; i++)
        add_to_bucket(&into->buckets[i], from->buckets[i]);
    add_passers(into, from->passers, MX_REC_TOTAL_PASSERS);
    keep_extremes(into, &from->longest, from->max_passes);
}

void mx_use_absorb(struct mx_rec_use *into, struct mx_rec_use *from) {
    MX_SET(from->live, 0);
    into->acquisitions += from->acquisitions;
    into->contended += from->contended;
    into->failed_trylocks += from->failed_trylocks;
    into->timeouts += from->timeouts;
    if (!into->waits) {
        into->waits = from->waits;
    } else if (from->waits) {
        absorb_waits(&mx_recording.waits[into->waits], &mx_recording.waits[from->waits]);
        mx_store_give_back(MX_REC_WAITS, from->waits);
    }
}
