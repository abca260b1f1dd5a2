#include "shim/record/totals.h"

#include "shim/format/measure.h"
#include "shim/format/sums.h"
#include "shim/record/copies.h"
#include "shim/record/strays.h"

/* The last quarter of `details` is kept for waits that somebody will ask about. */
enum { ORDINARY_DETAILS = MX_MAX_DETAILS / 4 * 3, NOTABLE_WAIT_NS = 1000000 };
enum { LONGEST_COLLISION_NS = 2000 };

static void *find(enum mx_rec_table_id table, uint64_t key) {
    return mx_table_at(table, mx_map_find(&mx_me.state->records, mx_record_key(table, key)));
}

static void *create(enum mx_rec_table_id table, uint64_t key) {
    uint32_t number = mx_table_take(table);
    if (number && mx_map_add(&mx_me.state->records, mx_record_key(table, key), number))
        return mx_table_at(table, number);
    mx_table_give_back(table, number);
    return NULL;
}

struct mx_rec_use *mx_own_use(uint32_t group, uint32_t mode) {
    struct mx_rec_use *use = find(MX_REC_USES, mx_use_key(group, mode));
    if (use) return use;
    use = mx_copy_group(group) ? create(MX_REC_USES, mx_use_key(group, mode)) : NULL;
    if (!use) return NULL;
    use->group = group;
    use->thread = mx_me.number;
    use->mode = mode;
    mx_store(&use->live, 1, release);
    return use;
}

struct mx_rec_site *mx_own_site(uint32_t group, uint32_t stack) {
    uint64_t key = (uint64_t)group << 32 | stack;
    struct mx_rec_site *site = find(MX_REC_SITES, key);
    if (site) return site;
    site = create(MX_REC_SITES, key);
    if (!site) return NULL;
    site->group = group;
    site->stack = stack;
    mx_store(&site->live, 1, release);
    return site;
}

static void add_time(struct mx_rec_site *site, const struct mx_rec_wait *wait, uint64_t ns) {
    site->wait_ns += ns;
    if (wait->mode != MX_REC_FOR_WORK) site->lock_wait_ns += ns;
}

static void add_to_sites(const struct mx_rec_wait *wait) {
    struct mx_rec_site *waiter = mx_own_site(wait->group, wait->stack);
    struct mx_rec_site *holder =
        wait->blame_tid ? mx_own_site(wait->group, wait->blame_stack) : NULL;
    if (waiter) {
        waiter->waits++;
        add_time(waiter, wait, mx_wait_ns(wait));
    }
    if (holder) {
        holder->blamed++;
        holder->blamed_ns += wait->blame_ns;
    }
    if (!waiter || (wait->blame_tid && !holder)) mx_image_drop(MX_REC_DROP_SITE);
}

static void raise_to(uint64_t *most, uint64_t value) {
    if (value > *most) *most = value;
}

static void add_passers(struct mx_rec_details *details, const struct mx_rec_passer *list,
                        unsigned size) {
    for (unsigned i = 0; i < size && list[i].tid; i++)
        mx_passers_add(details->passers, MX_REC_TOTAL_PASSERS, list[i]);
}

static void keep_if_longest(struct mx_rec_details *details, const struct mx_rec_wait *wait) {
    if (mx_wait_ns(wait) >= mx_wait_ns(&details->longest)) details->longest = *wait;
}

static struct mx_rec_details *details_for(struct mx_rec_use *use, uint64_t ns) {
    bool is_notable = ns >= NOTABLE_WAIT_NS && use->mode != MX_REC_FOR_WORK;
    if (!use->details && (is_notable || mx_table_taken(MX_REC_DETAILS) < ORDINARY_DETAILS))
        use->details = mx_table_take(MX_REC_DETAILS);
    return mx_table_at(MX_REC_DETAILS, use->details);
}

void mx_totals_expect_wait(uint32_t group, uint32_t mode, uint32_t stack) {
    struct mx_rec_use *use = mx_own_use(group, mode);
    if (!use || use->details) return;
    mx_own_site(group, stack);
    struct mx_rec_details *details = details_for(use, 0);
    if (!details) return;
    mx_store(&details->flags, 0, relaxed); /* these take the page faults */
    mx_store(&details->buckets[MX_REC_BUCKETS - 1], 0, relaxed);
}

void mx_totals_add_wait(struct mx_rec_use *use, const struct mx_rec_wait *wait) {
    uint64_t ns = mx_wait_ns(wait);
    use->waits++;
    use->contended += wait->outcome == MX_REC_ACQUIRED;
    use->timeouts += wait->outcome == MX_REC_TIMED_OUT;
    use->total_ns += ns;
    use->total_passes += wait->passes;
    use->total_held_ns += wait->held_ns;
    raise_to(&use->longest_ns, ns);
    raise_to(&use->max_passes, wait->passes);
    if (use->mode != MX_REC_FOR_WORK) raise_to(&mx_me.state->longest_ns, ns);
    add_to_sites(wait);

    struct mx_rec_details *details = details_for(use, ns);
    if (!details) {
        mx_image_drop(MX_REC_DROP_DETAILS);
        mx_stray_add(wait, true);
        return;
    }
    mx_add_up_to_most(&details->buckets[mx_rec_bucket_of(ns)], 1);
    add_passers(details, wait->passers, MX_REC_WAIT_PASSERS);
    details->flags |= wait->flags & MX_REC_ESTIMATED;
    keep_if_longest(details, wait);
    mx_store(&details->live, 1, release);
}

bool mx_totals_add_collision(struct mx_rec_use *use, uint64_t ns, uint32_t passes) {
    struct mx_rec_details *details = mx_table_at(MX_REC_DETAILS, use->details);
    if (!details || ns > LONGEST_COLLISION_NS || ns >= use->longest_ns) return false;
    use->waits++;
    use->contended++;
    use->total_ns += ns;
    use->total_held_ns += ns;
    use->total_passes += passes;
    raise_to(&use->max_passes, passes);
    mx_add_up_to_most(&details->buckets[mx_rec_bucket_of(ns)], 1);
    return true;
}

void mx_totals_lengthen_wait(struct mx_rec_use *use, const struct mx_rec_wait *wait,
                             uint64_t earlier_ns, uint64_t earlier_passes) {
    uint64_t ns = mx_wait_ns(wait);
    use->total_ns += ns - earlier_ns;
    use->total_held_ns += ns - earlier_ns;
    use->total_passes += wait->passes - earlier_passes;
    raise_to(&use->longest_ns, ns);
    raise_to(&use->max_passes, wait->passes);
    raise_to(&mx_me.state->longest_ns, ns);
    struct mx_rec_site *site = mx_own_site(wait->group, wait->stack);
    if (site) add_time(site, wait, ns - earlier_ns);

    struct mx_rec_details *details = mx_table_at(MX_REC_DETAILS, use->details);
    if (!details) return;
    uint32_t *earlier_bucket = &details->buckets[mx_rec_bucket_of(earlier_ns)];
    if (*earlier_bucket) --*earlier_bucket;
    mx_add_up_to_most(&details->buckets[mx_rec_bucket_of(ns)], 1);
    struct mx_rec_passer passer = wait->passers[0];
    passer.count -= earlier_passes;
    add_passers(details, &passer, 1);
    keep_if_longest(details, wait);
}

static void absorb_use(struct mx_rec_use *into, const struct mx_rec_use *from) {
    mx_add_use(into, from);
    struct mx_rec_details *kept = mx_table_at(MX_REC_DETAILS, into->details);
    const struct mx_rec_details *added = mx_table_at(MX_REC_DETAILS, from->details);
    if (!kept) into->details = from->details;
    if (!kept || !added) return;
    mx_add_details(kept, added);
    mx_table_give_back(MX_REC_DETAILS, from->details);
}

/* The first record with each key becomes the folded thread's, and later ones are added to it. */
static void fold_record(struct mx_map_entry entry) {
    struct mx_map *folded = &mx_thread_state(MX_REC_FOLDED_THREAD)->records;
    enum mx_rec_table_id table = entry.key >> MX_KEY_TABLE_SHIFT;
    void *record = mx_table_at(table, entry.value);
    void *kept = mx_table_at(table, mx_map_find(folded, entry.key));
    if (table != MX_REC_FAR_HOLDS && !kept) {
        if (table == MX_REC_USES) ((struct mx_rec_use *)record)->thread = MX_REC_FOLDED_THREAD;
        mx_map_add(folded, entry.key, entry.value);
        return;
    }
    if (table == MX_REC_USES) absorb_use(kept, record);
    if (table == MX_REC_SITES) mx_add_site(kept, record);
    mx_table_give_back(table, entry.value);
}

void mx_totals_fold(uint32_t thread) {
    struct mx_map *records = &mx_thread_state(thread)->records;
    for (uint32_t slot = 0; slot < mx_map_slots(records); slot++)
        if (records->entries[slot].key) fold_record(records->entries[slot]);
    mx_map_reset(records);
}
