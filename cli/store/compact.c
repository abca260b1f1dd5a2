#include "cli/store/compact.h"

#include "algos/support/atomics.h"
#include "cli/analysis/analyse.h"
#include "cli/procfs.h"
#include "cli/read/launches.h"
#include "cli/store/guests.h"
#include "cli/store/merge.h"
#include "cli/store/peek.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum {
    /* So many processes stay whole, and up to the second number of those that had a long wait. */
    KEPT = 256,
    KEPT_WITH_LONG_WAITS = 1024,
    /* Fewer stay if they are large: each of those numbers also has a size, but a few always stay.
     */
    KEPT_BYTES = 16 << 20,
    KEPT_BYTES_WITH_LONG_WAITS = 32 << 20,
    ALWAYS_KEPT = 32,
    NEW_ENDS_PER_COMPACTION = 64,
    MOST_SUMS = 16, /* any further programs share one more */
};

/* A parent lists a spawn only once the call has returned, which may be after the child has ended.
 */
#define LAUNCH_PATIENCE_NS UINT64_C(30000000000)

struct guest {
    uint64_t at, next;
    uint64_t began_ns, start_ticks;
    uint32_t pid, flags;
    bool is_sum, may_go, goes;
    uint64_t interest, size;
    uint64_t exec_ns; /* when the next image of its process began, or 0 */
};

struct compactor compactor_new(void) {
    return (struct compactor){.interests = g_hash_table_new_full(NULL, NULL, NULL, g_free),
                              .arrivals = g_array_new(FALSE, FALSE, sizeof(struct arrival))};
}

void compactor_free(struct compactor *compactor) {
    g_hash_table_unref(compactor->interests);
    g_array_unref(compactor->arrivals);
}

static uint64_t packed_size(const struct mx_rec_header *header) {
    uint64_t size = sizeof *header;
    for (int id = 0; id < MX_REC_TABLE_COUNT; id++)
        size += (uint64_t)header->tables[id].used * header->tables[id].record_size;
    return size;
}

/* Newest first. The memory of a process that still lived would be wiped under it, so one may only
 * go if the kernel says that it is not there. The program that was run always stays. */
static GArray *list_guests(int fd) {
    GArray *guests = g_array_new(FALSE, FALSE, sizeof(struct guest));
    g_autoptr(GHashTable) later_by_pid = g_hash_table_new(NULL, NULL);
    for (struct guest_walk walk = {.fd = fd}; guests_next(&walk);) {
        const struct mx_rec_header *header = &walk.header;
        if (!walk.at) continue;
        struct guest guest = {walk.at,
                              header->next_guest,
                              header->began_ns,
                              header->start_ticks,
                              header->pid,
                              header->flags,
                              .is_sum = header->merged_processes != 0};
        guest.size = packed_size(header);
        guest.may_go = header->flags & MX_REC_END_SEEN && writer_has_vanished(header);
        if (header->flags & MX_REC_REPLACED) guest.exec_ns = header->ended_ns;
        void *pid = GUINT_TO_POINTER(header->pid), *position;
        if (g_hash_table_lookup_extended(later_by_pid, pid, NULL, &position)) {
            const struct guest *later =
                &g_array_index(guests, struct guest, GPOINTER_TO_UINT(position));
            if (!(later->flags & MX_REC_FORKED) && later->start_ticks == guest.start_ticks)
                guest.exec_ns = later->began_ns;
        }
        if (writer_is_near(header))
            g_hash_table_insert(later_by_pid, pid, GUINT_TO_POINTER(guests->len));
        g_array_append_val(guests, guest);
    }
    struct guest *all = (struct guest *)guests->data;
    for (guint i = 0; i < guests->len; i++)
        if (all[i].pid == all[guests->len - 1].pid &&
            all[i].start_ticks == all[guests->len - 1].start_ticks)
            all[i].may_go = false;
    return guests;
}

static uint64_t interest_of(struct compactor *compactor, const struct live_volume *volume,
                            uint64_t at) {
    uint64_t *known = g_hash_table_lookup(compactor->interests, GSIZE_TO_POINTER(at));
    if (known) return *known;
    struct image *image = image_read_guest(volume->fd, volume->size, at);
    uint64_t interest = image ? merge_interest(image) : NEVER_MERGE;
    if (image) image_free(image);
    g_hash_table_insert(compactor->interests, GSIZE_TO_POINTER(at),
                        g_memdup2(&interest, sizeof interest));
    return interest;
}

static int by_interest(const void *left, const void *right) {
    const struct guest *a = *(struct guest *const *)left, *b = *(struct guest *const *)right;
    if (a->interest != b->interest) return a->interest > b->interest ? -1 : 1;
    return (a->began_ns > b->began_ns) - (a->began_ns < b->began_ns);
}

/* Returns whether any is to go. */
static bool choose(struct compactor *compactor, const struct live_volume *volume, GArray *guests) {
    g_autoptr(GPtrArray) ranked = g_ptr_array_new();
    for (guint i = 0; i < guests->len; i++) {
        struct guest *guest = &g_array_index(guests, struct guest, i);
        if (!guest->may_go) continue;
        guest->interest = interest_of(compactor, volume, guest->at);
        if (guest->interest != NEVER_MERGE) g_ptr_array_add(ranked, guest);
    }
    g_ptr_array_sort(ranked, by_interest);
    bool any = false;
    uint64_t size = 0;
    for (guint i = 0; i < ranked->len; i++) {
        struct guest *guest = ranked->pdata[i];
        size += guest->size;
        bool fits = guest->interest < DEFAULT_LONG_WAIT_NS
                        ? i < KEPT && size <= KEPT_BYTES
                        : i < KEPT_WITH_LONG_WAITS && size <= KEPT_BYTES_WITH_LONG_WAITS;
        guest->goes = !fits && i >= ALWAYS_KEPT;
        any = any || guest->goes;
    }
    return any;
}

static void add_to_sum(GHashTable *mergers, const struct image *image, const struct guest *guest) {
    g_autofree char *program = g_strndup(image->header.command, sizeof image->header.command);
    if (!g_hash_table_contains(mergers, program) && g_hash_table_size(mergers) >= MOST_SUMS)
        *program = '\0';
    struct merger *merger = g_hash_table_lookup(mergers, program);
    if (!merger) g_hash_table_insert(mergers, g_strdup(program), merger = merger_new());
    /* A process is counted by its last image. */
    if (!guest->exec_ns || !image_is_blank(image)) merger_add(merger, image);
}

/* Adds up those that are to go, and the earlier sums, which then go too. The earlier sums come
 * first, so that each program keeps its own. */
static GHashTable *add_up(const struct live_volume *volume, GArray *guests) {
    GHashTable *mergers =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)merger_free);
    for (int wants_sums = 1; wants_sums >= 0; wants_sums--)
        for (guint i = 0; i < guests->len; i++) {
            struct guest *guest = &g_array_index(guests, struct guest, i);
            if (wants_sums ? !guest->is_sum : guest->is_sum || !guest->goes) continue;
            struct image *image = image_read_guest(volume->fd, volume->size, guest->at);
            guest->goes = image != NULL;
            if (!image) continue;
            add_to_sum(mergers, image, guest);
            image_free(image);
        }
    return mergers;
}

static void release_guest(const struct live_volume *volume, uint64_t at) {
    struct mx_rec_header header;
    if (!guests_read(volume->fd, at, &header) || header.allocated <= at) return;
    for (int id = 0; id < MX_REC_TABLE_COUNT; id++)
        for (int segment = 0; segment < MX_REC_SEGMENTS; segment++) {
            const struct mx_rec_table *table = &header.tables[id];
            uint64_t start = table->segments[segment];
            uint64_t count = (uint64_t)table->first_count << (segment ? segment - 1 : 0);
            if (start && (start < at || start >= header.allocated))
                live_release(volume, start, count * table->record_size);
        }
    live_release(volume, at, header.allocated - at);
}

/* Returns the offset of the copy, which is in no list yet and leads on to `next`, or 0. */
static uint64_t write_sum(const struct live_volume *volume, const struct image *sum,
                          uint64_t next) {
    struct mx_rec_header header = sum->header;
    uint64_t size = packed_size(&header);
    uint64_t at = live_allocate(volume->host, size, volume->size);
    header.next_guest = next;
    header.allocated = at + sizeof header;
    bool is_written = at != 0;
    for (int id = 0; is_written && id < MX_REC_TABLE_COUNT; id++) {
        struct mx_rec_table *table = &header.tables[id];
        ssize_t bytes = (ssize_t)table->used * table->record_size;
        if (!bytes) continue;
        table->first_count = table->used;
        table->segments[0] = header.allocated;
        is_written = pwrite(volume->fd, sum->tables[id], bytes, (off_t)header.allocated) == bytes;
        header.allocated += bytes;
    }
    if (is_written && pwrite(volume->fd, &header, sizeof header, (off_t)at) == sizeof header)
        return at;
    if (at) live_release(volume, at, size);
    return 0;
}

/* Writes them as a list that leads on to `next`, and fills in their offsets, the last one's first.
 */
static bool write_sums(const struct live_volume *volume, GHashTable *mergers, uint64_t next,
                       GArray *written) {
    g_autoptr(GList) all = g_hash_table_get_values(mergers);
    for (GList *merger = all; merger; merger = merger->next) {
        const struct image *sum = merger_sum(merger->data);
        if (!sum->header.merged_processes) continue;
        if ((next = write_sum(volume, sum, next))) {
            g_array_append_val(written, next);
            continue;
        }
        for (guint i = 0; i < written->len; i++)
            release_guest(volume, g_array_index(written, uint64_t, i));
        return false;
    }
    return true;
}

static bool link_to(int fd, uint64_t at, uint64_t next) {
    return WRITE_FIELD(fd, at, &(struct mx_rec_header){.next_guest = next}, next_guest);
}

/* Writers change only the start of the list, so the newest guest stays and the sums come after it.
 * They go in before the others go out, so that nothing is lost if this process is killed. */
static bool relink(const struct live_volume *volume, GArray *guests, GHashTable *mergers) {
    struct guest *all = (struct guest *)guests->data;
    g_autoptr(GArray) sums = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    if (!write_sums(volume, mergers, all[0].next, sums) ||
        (sums->len &&
         !link_to(volume->fd, all[0].at, g_array_index(sums, uint64_t, sums->len - 1))))
        return false;
    uint64_t rest = all[guests->len - 1].next;
    for (guint i = guests->len; --i > 0;) {
        if (all[i].goes) continue;
        if (all[i].next != rest && !link_to(volume->fd, all[i].at, rest)) return false;
        rest = all[i].at;
    }
    return link_to(volume->fd, sums->len ? g_array_index(sums, uint64_t, 0) : all[0].at, rest);
}

/* A reader could not tell any more that an exec ended the image, once the next is merged. */
static void note_exec(int fd, const struct guest *guest) {
    struct mx_rec_header header = {.ended_ns = guest->exec_ns,
                                   .flags = guest->flags | MX_REC_EXITED | MX_REC_REPLACED};
    if (WRITE_FIELD(fd, guest->at, &header, ended_ns) &&
        WRITE_FIELD(fd, guest->at, &header, ended_by_ns))
        (void)WRITE_FIELD(fd, guest->at, &header, flags);
}

static void remove_guests(struct compactor *compactor, const struct live_volume *volume,
                          GArray *guests) {
    for (guint i = 0; i < guests->len; i++) {
        const struct guest *guest = &g_array_index(guests, struct guest, i);
        if (!guest->goes) {
            if (guest->exec_ns && guest->may_go && !(guest->flags & MX_REC_REPLACED))
                note_exec(volume->fd, guest);
            continue;
        }
        struct arrival arrival = {
            .pid = guest->pid, .began_ns = guest->began_ns, .noted_ns = now_ns()};
        if (!(guest->flags & MX_REC_FORKED)) g_array_append_val(compactor->arrivals, arrival);
        g_hash_table_remove(compactor->interests, GSIZE_TO_POINTER(guest->at));
        release_guest(volume, guest->at);
        compactor->survivors -= !guest->is_sum;
    }
}

/* The launch of a program whose image is gone would say that it ran unrecorded. */
static void free_launches(struct compactor *compactor, const struct live_volume *volume) {
    struct peeked_volume peeked = peek_open(volume->fd, volume->size);
    struct peeked_image host = {.volume = &peeked};
    g_autoptr(GPtrArray) launches = g_ptr_array_new();
    for (uint32_t i = 1, end = peek_end(&host, MX_REC_LAUNCHES); i < end; i++)
        if (peek_launches(&host, i)) g_ptr_array_add(launches, (void *)peek_launches(&host, i));
    g_autofree bool *has_arrived = launches_match(launches, compactor->arrivals);
    for (guint i = 0; i < launches->len; i++) {
        struct mx_rec_launch *launch = launches->pdata[i];
        if (!has_arrived[i]) continue;
        mx_store(&launch->live, 0, relaxed);
        mx_store(&launch->pid, 0, release); /* pairs with a writer's claim */
    }
    peek_close(&peeked);
    for (guint i = compactor->arrivals->len; i-- > 0;) {
        const struct arrival *arrival = &g_array_index(compactor->arrivals, struct arrival, i);
        if (arrival->is_matched || now_ns() > arrival->noted_ns + LAUNCH_PATIENCE_NS)
            g_array_remove_index_fast(compactor->arrivals, i);
    }
}

/* A reader may be stopped, so the wait for one has an end. */
static bool lock_out_readers(int fd, bool is_patient) {
    enum { PAUSE_US = 2000, MOST_PAUSES = 2500 };
    for (int pauses = 0; !guests_lock(fd, F_WRLCK); pauses++) {
        if (!is_patient || pauses == MOST_PAUSES) return false;
        usleep(PAUSE_US);
    }
    return true;
}

void compact(struct compactor *compactor, const struct live_volume *volume, unsigned ended,
             bool is_patient) {
    unsigned due = MAX(compactor->survivors, KEPT);
    if (ended >= due + MAX(due / 8, NEW_ENDS_PER_COMPACTION) &&
        lock_out_readers(volume->fd, is_patient)) {
        g_autoptr(GArray) guests = list_guests(volume->fd);
        compactor->survivors = ended;
        if (guests->len) g_array_index(guests, struct guest, 0).may_go = false;
        if (choose(compactor, volume, guests)) {
            g_autoptr(GHashTable) mergers = add_up(volume, guests);
            if (relink(volume, guests, mergers)) remove_guests(compactor, volume, guests);
        }
    }
    if (compactor->arrivals->len) free_launches(compactor, volume);
    guests_lock(volume->fd, F_UNLCK);
}
