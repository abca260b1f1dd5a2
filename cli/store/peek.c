#include "cli/store/peek.h"

#include "algos/support/atomics.h"
#include "cli/store/live.h"
#include "shim/format/measure.h"

#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    /* Multiples of every page size. Windows overlap, so that any record lies wholly within one. */
    WINDOW_STEP = 256 << 10,
    WINDOW_SIZE = WINDOW_STEP + (64 << 10),
    MOST_RECORDS = 1 << 20, /* in any of the library's tables */
    MOST_WATCHES = 16384,
    VICTIMS_CONSIDERED = 16,
};

struct window {
    char *start;
    uint64_t number;
    bool was_used;
};

static GHashTable *all_windows;
static size_t page_size;

static gboolean contains(void *window, G_GNUC_UNUSED void *value, void *address) {
    return (uintptr_t)address - (uintptr_t)((struct window *)window)->start < WINDOW_SIZE;
}

/* The fault comes from this thread's own touch of a volume, so the table is not being changed. */
static void replace_missing_page(int number, siginfo_t *fault, G_GNUC_UNUSED void *context) {
    char *page = (char *)fault->si_addr - (uintptr_t)fault->si_addr % page_size;
    if (fault->si_code > 0 && g_hash_table_find(all_windows, contains, page) &&
        mmap(page, page_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1,
             0) != MAP_FAILED)
        return;
    signal(number, SIG_DFL);
    raise(number);
}

static void close_window(void *window) {
    g_hash_table_remove(all_windows, window);
    munmap(((struct window *)window)->start, WINDOW_SIZE);
    g_free(window);
}

struct peeked_volume peek_open(int fd, uint64_t size) {
    if (!all_windows) {
        all_windows = g_hash_table_new(NULL, NULL);
        page_size = (size_t)sysconf(_SC_PAGESIZE);
        sigaction(SIGBUS,
                  &(struct sigaction){.sa_sigaction = replace_missing_page, .sa_flags = SA_SIGINFO},
                  NULL);
    }
    return (struct peeked_volume){fd, size, g_hash_table_new_full(NULL, NULL, NULL, close_window),
                                  NULL};
}

void peek_close(struct peeked_volume *volume) { g_hash_table_unref(volume->windows); }

static gboolean was_idle(G_GNUC_UNUSED void *number, void *pointer, G_GNUC_UNUSED void *unused) {
    struct window *window = pointer;
    bool was_used = window->was_used;
    window->was_used = false;
    return !was_used;
}

void peek_tidy(struct peeked_volume *volume) {
    volume->latest = NULL;
    g_hash_table_foreach_remove(volume->windows, was_idle, NULL);
}

static struct window *open_window(struct peeked_volume *volume, uint64_t number) {
    struct window *window = g_hash_table_lookup(volume->windows, GSIZE_TO_POINTER(number));
    if (window) return window;
    char *start = mmap(NULL, WINDOW_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, volume->fd,
                       (off_t)(number * WINDOW_STEP));
    if (start == MAP_FAILED) return NULL;
    madvise(start, WINDOW_SIZE, MADV_RANDOM); /* no reading ahead into holes */
    window = g_new(struct window, 1);
    *window = (struct window){start, number, false};
    g_hash_table_insert(volume->windows, GSIZE_TO_POINTER(number), window);
    g_hash_table_add(all_windows, window);
    return window;
}

static void *bytes_at(struct peeked_volume *volume, uint64_t at, size_t size) {
    if (at % 8 || at > volume->size || size > volume->size - at) return NULL;
    if (!volume->latest || volume->latest->number != at / WINDOW_STEP)
        volume->latest = open_window(volume, at / WINDOW_STEP);
    if (!volume->latest) return NULL;
    volume->latest->was_used = true;
    return volume->latest->start + at % WINDOW_STEP;
}

struct mx_rec_header *peek_header(struct peeked_volume *volume, uint64_t at) {
    return bytes_at(volume, at, sizeof(struct mx_rec_header));
}

/* An empty one if the header cannot be mapped. */
static struct mx_rec_table *table_of(const struct peeked_image *image, enum mx_rec_table_id id) {
    static struct mx_rec_table empty;
    struct mx_rec_header *header = peek_header(image->volume, image->at);
    return header ? &header->tables[id] : &empty;
}

uint32_t peek_end(const struct peeked_image *image, enum mx_rec_table_id id) {
    uint32_t used = mx_load(&table_of(image, id)->used, acquire); /* pairs with adding a record */
    return MIN(used, MOST_RECORDS);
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

/* The last half of the volume is left to the library. */
static uint64_t allocate(struct peeked_volume *volume, uint64_t size) {
    struct mx_rec_header *host = peek_header(volume, 0);
    return host ? live_allocate(host, size, volume->size / 2) : 0;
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
