#include "cli/watch/peek.h"

#include "algos/support/atomics.h"
#include "shim/format/measure.h"

#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    STEP = 1 << 20, /* a multiple of every page size */
    MOST_WATCHES = 16384,
    VICTIMS_CONSIDERED = 16,
};

static GHashTable *open_volumes;
static size_t page_size;

static gboolean contains(void *key, G_GNUC_UNUSED void *value, void *address) {
    const struct peeked_volume *volume = key;
    return (uintptr_t)address - (uintptr_t)volume->base < volume->size;
}

/* The fault comes from this thread's own touch of a volume, so the table is not being changed. */
static void replace_missing_page(int number, siginfo_t *fault, G_GNUC_UNUSED void *context) {
    char *page = (char *)fault->si_addr - (uintptr_t)fault->si_addr % page_size;
    if (fault->si_code > 0 && g_hash_table_find(open_volumes, contains, page) &&
        mmap(page, page_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1,
             0) != MAP_FAILED)
        return;
    signal(number, SIG_DFL);
    raise(number);
}

bool peek_open(struct peeked_volume *volume, int fd) {
    struct stat status;
    if (fstat(fd, &status) != 0 || status.st_size < STEP) return false;
    char *base = mmap(NULL, STEP, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (base == MAP_FAILED) return false;
    madvise(base, STEP, MADV_RANDOM); /* no reading ahead into holes */
    *volume = (struct peeked_volume){base, STEP, (uint64_t)status.st_size / STEP * STEP};
    if (!open_volumes) {
        open_volumes = g_hash_table_new(NULL, NULL);
        page_size = (size_t)sysconf(_SC_PAGESIZE);
        sigaction(SIGBUS,
                  &(struct sigaction){.sa_sigaction = replace_missing_page, .sa_flags = SA_SIGINFO},
                  NULL);
    }
    g_hash_table_add(open_volumes, volume);
    return true;
}

void peek_close(struct peeked_volume *volume) {
    g_hash_table_remove(open_volumes, volume);
    munmap(volume->base, volume->size);
    volume->base = NULL;
}

void peek_refresh(struct peeked_volume *volume) {
    uint64_t end = MIN(mx_load(&peek_header(volume, 0)->allocated, relaxed), volume->file_size);
    if (end <= volume->size) return;
    end = (end + STEP - 1) / STEP * STEP;
    char *base = mremap(volume->base, volume->size, end, MREMAP_MAYMOVE);
    if (base != MAP_FAILED) *volume = (struct peeked_volume){base, end, volume->file_size};
}

static void *bytes_at(const struct peeked_volume *volume, uint64_t at, size_t size) {
    bool inside = at % 8 == 0 && at <= volume->size && size <= volume->size - at;
    return inside ? volume->base + at : NULL;
}

struct mx_rec_header *peek_header(const struct peeked_volume *volume, uint64_t at) {
    return bytes_at(volume, at, sizeof(struct mx_rec_header));
}

static struct mx_rec_table *table_of(const struct peeked_image *image, enum mx_rec_table_id id) {
    return &peek_header(image->volume, image->at)->tables[id];
}

/* Every record has at least 32 bytes, which bounds the work that a damaged count can cause. */
uint32_t peek_end(const struct peeked_image *image, enum mx_rec_table_id id) {
    uint32_t used = mx_load(&table_of(image, id)->used, acquire); /* pairs with adding a record */
    return MIN(used, image->volume->size / 32);
}

struct position {
    unsigned segment; /* MX_REC_SEGMENTS or more if there is none */
    uint64_t first, count;
};

static struct position position_of(const struct mx_rec_table *table, uint32_t index) {
    uint64_t first_count = mx_load(&table->first_count, relaxed);
    if (!first_count) return (struct position){.segment = MX_REC_SEGMENTS};
    if (index < first_count) return (struct position){0, 0, first_count};
    unsigned segment = g_bit_storage(index / first_count);
    return (struct position){segment, first_count << (segment - 1), first_count << (segment - 1)};
}

static uint32_t *locate(const struct peeked_image *image, enum mx_rec_table_id id, uint32_t index,
                        size_t size) {
    const struct mx_rec_table *table = table_of(image, id);
    struct position position = position_of(table, index);
    if (position.segment >= MX_REC_SEGMENTS || table->record_size != size) return NULL;
    uint64_t start = mx_load(&table->segments[position.segment], relaxed);
    return start ? bytes_at(image->volume, start + (index - position.first) * size, size) : NULL;
}

const void *peek_record(const struct peeked_image *image, enum mx_rec_table_id id, uint32_t index,
                        size_t size) {
    const uint32_t *live =
        index && index < peek_end(image, id) ? locate(image, id, index, size) : 0;
    return live && mx_load(live, acquire) ? live : NULL; /* pairs with publishing the record */
}

/* As the library does it. The last half of the volume is left to that. */
static uint64_t allocate(struct peeked_volume *volume, uint64_t size) {
    uint64_t *next = &peek_header(volume, 0)->allocated, offset = mx_load(next, relaxed);
    size = (size + page_size - 1) / page_size * page_size;
    while (size <= mx_excess(offset, volume->file_size / 2))
        if (mx_cas(next, &offset, offset + size, relaxed, relaxed)) return offset;
    return 0;
}

static uint32_t add_place(struct peeked_image *image) {
    uint32_t index = MAX(image->lengths->len, 1);
    struct mx_rec_table *table = table_of(image, MX_REC_WATCHES);
    struct position position = position_of(table, index);
    if (index >= MOST_WATCHES || position.segment >= MX_REC_SEGMENTS) return 0;
    uint64_t *segment = &table->segments[position.segment];
    if (!*segment) *segment = allocate(image->volume, position.count * sizeof(struct mx_rec_watch));
    if (!*segment) return 0;
    mx_store(&table->used, index + 1, release); /* pairs with a reader's look at the table */
    g_array_set_size(image->lengths, index + 1);
    peek_refresh(image->volume);
    return index;
}

/* In a full table, the shortest hold among the next few gives way. So the longest stay for good,
 * and the latest for a while. */
static uint32_t take_over_place(struct peeked_image *image) {
    const uint64_t *lengths = (const uint64_t *)image->lengths->data;
    uint32_t victim = 0;
    uint64_t shortest_ns = UINT64_MAX;
    for (int i = 0; image->lengths->len > 1 && i < VICTIMS_CONSIDERED; i++) {
        uint32_t index = 1 + image->next_victim++ % (image->lengths->len - 1);
        if (lengths[index] >= shortest_ns) continue;
        shortest_ns = lengths[index];
        victim = index;
    }
    return victim;
}

void peek_store(struct peeked_image *image, uint32_t *index, const struct mx_rec_watch *watch,
                bool is_final) {
    if (!image->lengths) image->lengths = g_array_new(FALSE, TRUE, sizeof(uint64_t));
    bool is_new = !*index;
    if (!*index) *index = add_place(image);
    if (!*index) *index = take_over_place(image);
    uint32_t *live = *index ? locate(image, MX_REC_WATCHES, *index, sizeof *watch) : NULL;
    if (!live) return;
    g_array_index(image->lengths, uint64_t, *index) =
        is_final ? mx_excess(watch->since_ns, watch->ended_ns) : UINT64_MAX;
    if (is_new) mx_store(live, 0, relaxed);
    mx_fence(release); /* a reader must not take a mixture of two watches for one */
    memcpy(live + 1, &watch->tid, sizeof *watch - sizeof *live);
    mx_store(live, 1, release);
}
