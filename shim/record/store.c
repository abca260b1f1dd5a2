#include "shim/record/store.h"

#include "shim/base/text.h"
#include "shim/record/file.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* Linux 5.14 */
#endif

enum { WORD_BITS = 64, MOST_PAGES = 8192, TABLE_ALIGNMENT = 64 };

struct space {
    struct mx_rec_header plan; /* the header as first written, which no other process can change */
    bool disk_full;
    bool page_reserved[MOST_PAGES];
    uint32_t taken_count[MX_REC_TABLE_COUNT];
    uint64_t taken[MX_REC_TABLE_COUNT][MX_MAX_USES / WORD_BITS];
};

struct mx_recording mx_recording;
static struct space *space;
static size_t page_size;

static void plan_tables(struct mx_rec_header *plan, bool traced, uint32_t rule_count) {
#define RECORD_SIZE(constant, name, type) [constant] = sizeof(type),
    static const uint32_t sizes[] = {MX_REC_TABLES(RECORD_SIZE)};
    const uint32_t capacities[] = {
        [MX_REC_RULES] = rule_count + 1,
        [MX_REC_MODULES] = MX_MAX_MODULES,
        [MX_REC_STACKS] = MX_MAX_STACKS,
        [MX_REC_GROUPS] = MX_MAX_GROUPS,
        [MX_REC_THREADS] = MX_MAX_THREADS,
        [MX_REC_USES] = MX_MAX_USES,
        [MX_REC_WAITS] = MX_MAX_WAITS,
        [MX_REC_SITES] = MX_MAX_SITES,
        [MX_REC_EVENTS] = traced ? MX_MAX_EVENTS : 0,
    };
    uint64_t end = sizeof *plan;
    for (unsigned table = 0; table < MX_REC_TABLE_COUNT; table++) {
        plan->tables[table] = (struct mx_rec_table){
            .offset = end, .record_size = sizes[table], .capacity = capacities[table]};
        end += (uint64_t)sizes[table] * capacities[table];
        end += -end % TABLE_ALIGNMENT;
    }
    plan->file_size = end;
}

static void plan_header(struct mx_rec_header *plan, const char *algo) {
    memcpy(plan->magic, MX_REC_MAGIC, sizeof plan->magic);
    plan->version = MX_REC_VERSION;
    plan->header_size = sizeof *plan;
#ifdef __x86_64__
    plan->machine = EM_X86_64;
#else
    plan->machine = EM_AARCH64;
#endif
    struct timespec now = {0};
    MX_SYSCALL(SYS_clock_gettime, CLOCK_REALTIME, &now);
    plan->began_ns = mx_now_ns();
    plan->began_unix_ns = now.tv_sec * UINT64_C(1000000000) + now.tv_nsec;
    memcpy(plan->library_version, MX_VERSION, sizeof MX_VERSION);
    struct mx_text name = mx_text_in(plan->algo, sizeof plan->algo);
    mx_text_add(&name, algo);
    mx_file_identify(plan);
}

static long fill_and_map(long file) {
    const struct mx_rec_header *plan = &space->plan;
    struct rlimit limit;
    if (MX_SYSCALL(SYS_prlimit64, 0, RLIMIT_FSIZE, NULL, &limit) == 0 &&
        limit.rlim_cur < plan->file_size)
        return -EFBIG; /* rather than SIGXFSZ */
    long result = MX_SYSCALL(SYS_write, file, plan, sizeof *plan);
    if (result != sizeof *plan) return result < 0 ? result : -ENOSPC;
    result = MX_SYSCALL(SYS_ftruncate, file, plan->file_size);
    if (result < 0) return result;

    int flags = MAP_SHARED | (mx_recording.header ? MAP_FIXED : 0);
    long base = MX_SYSCALL(SYS_mmap, mx_recording.header, plan->file_size, PROT_READ | PROT_WRITE,
                           flags, file, 0);
    if (base < 0) return base;
    MX_SYSCALL(SYS_madvise, base, plan->file_size, MADV_RANDOM); /* no reading ahead into holes */
    result = MX_SYSCALL(SYS_madvise, base, page_size, MADV_POPULATE_WRITE);
    if (result == -EINVAL) { /* an older kernel, where all the space has to be claimed now */
        result = MX_SYSCALL(SYS_fallocate, file, 0, 0, plan->file_size);
        memset(space->page_reserved, true, sizeof space->page_reserved);
    }
    if (result == -EFAULT) return -ENOSPC;
    return result < 0 ? result : base;
}

int mx_store_open(const char *algo, bool traced, uint32_t rule_count) {
    space = mx_fresh_pages(space, sizeof *space);
    if (!space) return -ENOMEM;
    page_size = getauxval(AT_PAGESZ);
    struct mx_rec_header *plan = &space->plan;
    plan->flags = (traced ? MX_REC_TRACED : 0) | (mx_recording.header ? MX_REC_FORKED : 0);
    plan_header(plan, algo);
    plan_tables(plan, traced, rule_count);

    long file = mx_file_create(plan);
    if (file < 0) return file;
    long base = fill_and_map(file);
    if (base < 0) MX_SYSCALL(SYS_unlinkat, AT_FDCWD, mx_file_path(), 0);
    mx_file_close(file);
    if (base < 0) return base;

#define LOCATE(constant, name, type) \
    mx_recording.name = (void *)(base + plan->tables[constant].offset);
    MX_REC_TABLES(LOCATE)
    mx_recording.header = (void *)base;
    mx_recording.traced = traced;
    for (unsigned table = 0; table < MX_REC_TABLE_COUNT; table++) {
        space->taken_count[table] = table == MX_REC_THREADS ? MX_REC_FOLDED_THREAD + 1 : 1;
        space->taken[table][0] = (UINT64_C(1) << space->taken_count[table]) - 1;
    }
    mx_recording.is_open = true;
    return 0;
}

static char *record_at(enum mx_rec_table_id table, uint32_t number) {
    const struct mx_rec_table *planned = &space->plan.tables[table];
    return (char *)mx_recording.header + planned->offset + (size_t)number * planned->record_size;
}

/* Faults the page in as a write would, but gets an error where the write would get a signal. A full
 * disk is remembered, or every later lock call would ask again. */
static bool reserve_page(size_t page) {
    if (MX_GET(space->page_reserved[page])) return true;
    if (MX_GET(space->disk_full)) return false;
    char *start = (char *)mx_recording.header + page * page_size;
    bool reserved = MX_SYSCALL(SYS_madvise, start, page_size, MADV_POPULATE_WRITE) == 0;
    MX_SET(*(reserved ? &space->page_reserved[page] : &space->disk_full), true);
    return reserved;
}

bool mx_store_reserve(enum mx_rec_table_id table, uint32_t first, uint32_t count) {
    size_t start = record_at(table, first) - (char *)mx_recording.header;
    size_t end = record_at(table, first + count) - (char *)mx_recording.header;
    for (size_t page = start / page_size; page * page_size < end; page++)
        if (!reserve_page(page)) return mx_store_drop(MX_REC_DROP_DISK);

    uint32_t *used = &mx_recording.header->tables[table].used;
    for (uint32_t seen = MX_GET(*used); seen < first + count;)
        if (MX_REPLACE(*used, &seen, first + count)) break;
    return true;
}

void mx_store_copy(enum mx_rec_table_id table, uint32_t number, const void *record) {
    if (!mx_recording.is_open || !mx_store_reserve(table, number, 1)) return;
    uint32_t *live = (uint32_t *)record_at(table, number);
    memcpy(live + 1, (const uint32_t *)record + 1,
           space->plan.tables[table].record_size - sizeof *live);
    MX_PUBLISH(*live, 1);
}

static void mark_free(enum mx_rec_table_id table, uint32_t number) {
    uint64_t bit = UINT64_C(1) << number % WORD_BITS;
    __atomic_fetch_and(&space->taken[table][number / WORD_BITS], ~bit, __ATOMIC_RELEASE);
    MX_ADD(space->taken_count[table], -1);
}

static uint32_t mark_lowest_taken(enum mx_rec_table_id table) {
    uint32_t capacity = space->plan.tables[table].capacity;
    if (mx_store_taken(table) >= capacity) return 0;
    for (uint32_t word = 0; word < capacity / WORD_BITS; word++)
        for (uint64_t bits = MX_GET(space->taken[table][word]); ~bits;) {
            unsigned lowest = __builtin_ctzll(~bits);
            if (!MX_REPLACE(space->taken[table][word], &bits, bits | UINT64_C(1) << lowest))
                continue;
            MX_ADD(space->taken_count[table], 1);
            return word * WORD_BITS + lowest;
        }
    return 0;
}

uint32_t mx_store_take(enum mx_rec_table_id table) {
    uint32_t number = mark_lowest_taken(table);
    if (!number || mx_store_reserve(table, number, 1)) return number;
    mark_free(table, number);
    return 0;
}

void mx_store_give_back(enum mx_rec_table_id table, uint32_t number) {
    uint32_t *live = (uint32_t *)record_at(table, number);
    MX_SET(*live, 0);
    memset(live + 1, 0, space->plan.tables[table].record_size - sizeof *live);
    mark_free(table, number);
}

uint32_t mx_store_taken(enum mx_rec_table_id table) { return MX_GET(space->taken_count[table]); }

uint32_t mx_store_drop(enum mx_rec_drop what) {
    if (mx_recording.is_open) MX_ADD(mx_recording.header->dropped[what], 1);
    return 0;
}
