#include "shim/record/image.h"

#include "shim/base/free_list.h"
#include "shim/identity/catalog.h"
#include "shim/record/file.h"
#include "shim/record/volume.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>

struct mx_image mx_image;

_Static_assert((int)MX_ARRAY_SEGMENTS == MX_REC_SEGMENTS, "a table is an array in the volume");

static const struct {
    uint32_t first_bits, limit;
} shapes[MX_REC_TABLE_COUNT] = {
    [MX_REC_RULES] = {2, MX_MOST_RULES + 1},
    [MX_REC_MODULES] = {3, MX_MAX_MODULES},
    [MX_REC_STACKS] = {4, MX_MAX_STACKS},
    [MX_REC_GROUPS] = {4, MX_MAX_GROUPS},
    [MX_REC_THREADS] = {3, MX_MAX_THREADS},
    [MX_REC_FAR_HOLDS] = {7, 1 << 20},
    [MX_REC_TURNSTILES] = {2, MX_MAX_THREADS},
    [MX_REC_USES] = {5, MX_MAX_USES},
    [MX_REC_DETAILS] = {3, MX_MAX_DETAILS},
    [MX_REC_STRAYS] = {6, MX_MAX_STRAYS},
    [MX_REC_SITES] = {6, MX_MAX_USES},
    [MX_REC_EVENTS] = {10, MX_MAX_EVENTS},
    [MX_REC_LAUNCHES] = {MX_REC_FIRST_LAUNCH_BITS, 1 << 20},
    [MX_REC_INHERITED] = {4, 1 << 10},
    [MX_REC_MAPPINGS] = {4, 1 << 12},
    [MX_REC_SPELLS] = {6, 1 << 16},
    [MX_REC_EDGES] = {6, MX_MAX_EDGES},
};

/* How far ahead of its records a table is reserved: a share of them, within these bounds. */
enum { AHEAD_ONE_IN = 4, LEAST_AHEAD_BYTES = 2 * MX_SMALL_PAGE, MOST_AHEAD_BYTES = 1 << 20 };
enum { STEP_BYTES = 32 << 10 };

static struct pool {
    struct mx_free_list given_back;
    uint32_t count;    /* of those */
    uint32_t reserved; /* new records below this need no reserving */
    bool is_growing;   /* a thread is reserving ahead */
} pools[MX_REC_TABLE_COUNT];

static void describe_tables(struct mx_rec_header *header) {
#define RECORD_SIZE(constant, name, type) [constant] = sizeof(type),
    static const uint32_t sizes[] = {MX_REC_TABLES(RECORD_SIZE)};
    for (unsigned id = 0; id < MX_REC_TABLE_COUNT; id++) {
        header->tables[id] = (struct mx_rec_table){.record_size = sizes[id],
                                                   .first_count = 1U << shapes[id].first_bits};
        mx_image.tables[id] =
            (struct mx_array){sizes[id], shapes[id].first_bits, shapes[id].limit, {0}};
        pools[id] = (struct pool){0};
    }
}

static void describe_process(struct mx_rec_header *header, const struct mx_settings *settings) {
    memcpy(header->magic, MX_REC_MAGIC, sizeof header->magic);
    header->version = MX_REC_VERSION;
    header->header_size = sizeof *header;
#ifdef __x86_64__
    header->machine = EM_X86_64;
#else
    header->machine = EM_AARCH64;
#endif
    struct timespec now = {0};
    MX_SYSCALL(SYS_clock_gettime, CLOCK_REALTIME, &now);
    header->began_ns = mx_now_ns();
    header->began_unix_ns = now.tv_sec * UINT64_C(1000000000) + now.tv_nsec;
    memcpy(header->library_version, MX_VERSION, sizeof MX_VERSION);
    mx_text_copy(header->algo, sizeof header->algo, mx_algo_names[settings->algo]);
    mx_text_copy(header->rw_algo, sizeof header->rw_algo, mx_rw_algo_names[settings->rw_algo]);
    mx_text_copy(header->spin_algo, sizeof header->spin_algo,
                 mx_spin_algo_names[settings->spin_algo]);
    mx_file_identify(header);
}

static int create_own_file(struct mx_rec_header *header) {
    long file = mx_file_create(header);
    if (file < 0) return (int)file;
    int error = mx_volume_create(file, mx_file_path(), header);
    if (error) MX_SYSCALL(SYS_unlinkat, AT_FDCWD, mx_file_path(), 0);
    mx_file_close(file);
    return error;
}

static int host_own_file(struct mx_rec_header *draft) {
    struct mx_rec_header *parent = mx_volume_host();
    draft->forked_from = parent && !(parent->flags & MX_REC_LAUNCHER) ? parent->began_ns : 0;
    int error = create_own_file(draft);
    if (error) draft->forked_from = draft->volume_size = 0;
    if (error) draft->tables[MX_REC_LAUNCHES].segments[0] = 0;
    return error;
}

int mx_image_open(const struct mx_settings *settings) {
    static struct mx_rec_header draft; /* the first call may come on a very small stack */
    bool forked = mx_image.header;
    mx_image.is_open = mx_image.ordered = false;
    draft.flags = (settings->trace ? MX_REC_TRACED : 0) | (forked ? MX_REC_FORKED : 0) |
                  (settings->lock_order ? MX_REC_ORDERED : 0);
    draft.volume_size = draft.forked_from = 0;
    describe_process(&draft, settings);
    describe_tables(&draft);

    bool is_launched = forked ? mx_volume_host()->flags & MX_REC_LAUNCHER : mx_file_join_launcher();
    int error = is_launched && !mx_volume_is_crowded() ? -ENOMEM : host_own_file(&draft);
    struct mx_rec_header *header = error ? mx_volume_add_guest(&draft) : mx_volume_host();
    if (!header) {
        /* Its descriptor 2 may be anything by now, so the child leaves word in the file. */
        if (mx_volume_host()) mx_image_drop_in_host(MX_REC_DROP_CHILD);
        return error;
    }
    mx_image.header = header;
    mx_image.traced = settings->trace;
    mx_image.is_open = true;
    return 0;
}

void mx_image_drop_in_host(enum mx_rec_drop what) {
    mx_fetch_add(&mx_volume_host()->dropped[what], 1, relaxed);
}

void mx_image_drop(enum mx_rec_drop what) {
    mx_fetch_add(&mx_image.header->dropped[what], 1, relaxed);
}

/* A child that has no image yet adds to `launches` too, and to no other table. */
static bool is_shared(enum mx_rec_table_id id) { return id == MX_REC_LAUNCHES; }

static struct mx_rec_table *table_of(enum mx_rec_table_id id) {
    return &(is_shared(id) ? mx_volume_host() : mx_image.header)->tables[id];
}

void *mx_table_locate(enum mx_rec_table_id id, uint32_t number) {
    struct mx_array *table = &mx_image.tables[id];
    char *record = mx_array_at(table, number);
    if (record || number >= table->limit) return record;
    unsigned segment = mx_array_segment_of(table, number);
    mx_volume_map_segment(&table_of(id)->segments[segment], mx_array_segment_size(table, segment),
                          is_shared(id), &table->segments[segment]);
    return mx_array_at(table, number);
}

/* The records must share a segment. Returns the first of them, or NULL. */
static char *reserve(enum mx_rec_table_id id, uint32_t first, uint32_t count) {
    uint64_t began_ns = mx_now_ns();
    char *record = mx_table_locate(id, first);
    if (record &&
        !mx_volume_reserve(record, record + (size_t)count * mx_image.tables[id].element_size))
        record = NULL;
    mx_image.after_making_room(began_ns);
    return record;
}

static void count_refusal(enum mx_rec_table_id id, uint32_t number) {
    if (number < shapes[id].limit && !is_shared(id)) mx_image_drop(MX_REC_DROP_SPACE);
}

void *mx_table_reserve(enum mx_rec_table_id id, uint32_t first, uint32_t count) {
    char *record = reserve(id, first, count);
    if (record)
        mx_raise(&table_of(id)->used, first + count, release);
    else
        count_refusal(id, first);
    return record;
}

uint32_t mx_table_end(enum mx_rec_table_id id) {
    uint32_t used = mx_load(&table_of(id)->used, acquire); /* pairs with taking */
    return used < shapes[id].limit ? used : shapes[id].limit;
}

uint32_t mx_table_taken(enum mx_rec_table_id id) {
    uint32_t end = mx_table_end(id), spare = mx_load(&pools[id].count, relaxed) + 1;
    return end > spare ? end - spare : 0;
}

/* Reserves up to `count` records within one segment, and those that end in the same page as the
 * last. Every record before `first` is reserved or taken. */
static bool reserve_from(enum mx_rec_table_id id, uint32_t first, uint32_t count) {
    const struct mx_array *table = &mx_image.tables[id];
    uint32_t most = mx_array_first_in(table, mx_array_segment_of(table, first) + 1);
    if (most > table->limit) most = table->limit;
    if (first >= most) return false;
    if (count > most - first) count = most - first;
    const char *start = reserve(id, first, count);
    if (!start) return false;
    size_t rest_of_page = -((uintptr_t)start + (size_t)count * table->element_size) % MX_SMALL_PAGE;
    uint32_t end = first + count + rest_of_page / table->element_size;
    /* Pairs with the load in take_new, which then finds the segment mapped. */
    mx_raise(&pools[id].reserved, end < most ? end : most, release);
    return true;
}

static uint32_t records_ahead(enum mx_rec_table_id id, uint32_t number) {
    uint32_t size = mx_image.tables[id].element_size, ahead = number / AHEAD_ONE_IN;
    if (ahead > MOST_AHEAD_BYTES / size) ahead = MOST_AHEAD_BYTES / size;
    return is_shared(id) || ahead < LEAST_AHEAD_BYTES / size ? 0 : ahead;
}

/* In short steps, so that threads that are held up together do not each do all of it again. */
static void reserve_up_to(enum mx_rec_table_id id, uint32_t end) {
    uint32_t step = STEP_BYTES / mx_image.tables[id].element_size;
    for (uint32_t next; (next = mx_load(&pools[id].reserved, acquire)) < end;)
        if (!reserve_from(id, next, step)) break;
}

/* A crowd of threads that all found the next page missing would queue for it in the kernel, many of
 * them holding the program's locks. So one thread makes room ahead, and nobody waits for it. */
static void reserve_ahead(enum mx_rec_table_id id, uint32_t number) {
    struct pool *pool = &pools[id];
    uint32_t ahead = records_ahead(id, number);
    if (!ahead || mx_load(&pool->reserved, relaxed) > number + ahead ||
        mx_exchange(&pool->is_growing, true, relaxed))
        return;
    reserve_up_to(id, number + 2 * ahead);
    mx_table_locate(id, 2 * number); /* since mapping is the slower step */
    mx_store(&pool->is_growing, false, relaxed);
}

/* If that thread has lost its CPU, whoever runs out of room makes enough for many. */
static bool make_room_for(enum mx_rec_table_id id, uint32_t number) {
    if (number < mx_load(&pools[id].reserved, acquire)) return true;
    uint32_t ahead = records_ahead(id, number);
    if (ahead) reserve_up_to(id, number + ahead);
    return number < mx_load(&pools[id].reserved, acquire) || reserve_from(id, number, 1);
}

static uint32_t take_new(enum mx_rec_table_id id) {
    uint32_t *used = &table_of(id)->used, seen, number;
    do {
        seen = mx_load(used, acquire);
        number = seen ? seen : 1;
        if (!make_room_for(id, number)) {
            count_refusal(id, number);
            return 0;
        }
    } while (!mx_cas(used, &seen, number + 1, acq_rel, acquire));
    reserve_ahead(id, number);
    return number;
}

uint32_t mx_table_take(enum mx_rec_table_id id) {
    uint32_t number = mx_free_list_take(&pools[id].given_back, &mx_image.tables[id]);
    if (!number) return take_new(id);
    mx_fetch_sub(&pools[id].count, 1, relaxed);
    return number;
}

void mx_table_give_back(enum mx_rec_table_id id, uint32_t number) {
    uint32_t *words = mx_table_at(id, number);
    if (!words) return;
    mx_store(&words[0], 0, relaxed);
    mx_fence(release); /* a reader must not find it live and half erased */
    memset(words + 1, 0, mx_image.tables[id].element_size - sizeof *words);
    mx_fetch_add(&pools[id].count, 1, relaxed);
    mx_free_list_give_back(&pools[id].given_back, words, number);
}
