#include "cli/read/image.h"

#include "cli/procfs.h"
#include "cli/read/version1.h"
#include "cli/read/version2.h"
#include "cli/read/volume.h"

#include <elf.h>
#include <inttypes.h>
#include <string.h>

#define DESCRIBE(constant, name, type) [constant] = {#name, sizeof(type)},
static const struct table_type table_types[] = {MX_REC_TABLES(DESCRIBE)};
#undef DESCRIBE

enum { TABLES_AT = offsetof(struct mx_rec_header, tables), MOST_TABLES = 1024 };

static bool has_possible_size(const struct mx_rec_header *header) {
    if (header->version == 1) return header->header_size == V1_HEADER_SIZE;
    if (header->version == 2) return header->header_size == sizeof(struct v2_header);
    size_t of_tables = (size_t)header->header_size - TABLES_AT;
    return header->version == MX_REC_VERSION && of_tables % sizeof *header->tables == 0 &&
           of_tables / sizeof *header->tables <= MOST_TABLES;
}

/* Completes a header of which the part that all versions share has been read and checked. Version
 * 1 is left to read_version_1. */
static char *read_rest_of_header(const struct volume *volume, uint64_t at,
                                 struct mx_rec_header *header) {
    if (header->version == 1) return NULL;
    if (header->version == MX_REC_VERSION)
        return volume_read(volume, (char *)header + HEADER_COMMON_SIZE,
                           MIN(header->header_size, sizeof *header) - HEADER_COMMON_SIZE,
                           at + HEADER_COMMON_SIZE);
    struct v2_header old = {0};
    char *problem = volume_read(volume, &old, sizeof old, at);
    memcpy(&old, header, HEADER_COMMON_SIZE);
    *header = header_from_version_2(&old);
    return problem;
}

/* `size` is what the file has left, from the volume's `offset` on. */
static char *check_host(const struct mx_rec_header *header, uint64_t offset, uint64_t size) {
    if (size == 0) return g_strdup("is empty");
    if (memcmp(header->magic, MX_REC_MAGIC, MIN(size, sizeof header->magic)) != 0) {
        if (offset)
            return g_strdup_printf("is corrupt: other data follows at byte %" PRIu64, offset);
        if (memcmp(header->magic, MX_REC_MAGIC, strcspn(MX_REC_MAGIC, "\r")) == 0)
            return g_strdup("is corrupt: it seems to have been copied as text");
        if (memcmp(header->magic, ELFMAG, SELFMAG) == 0)
            return g_strdup("is not an mxshim recording. If it is a core, use `mxshim inspect`");
        return g_strdup("is not an mxshim recording");
    }
    if (header->version > MX_REC_VERSION)
        return g_strdup_printf("has format version %u, but this mxshim reads up to version %d: it "
                               "needs a newer mxshim",
                               header->version, MX_REC_VERSION);
    bool is_possible = has_possible_size(header);
    if (size < (is_possible ? header->header_size : V1_HEADER_SIZE))
        return g_strdup("is truncated: it ends inside a header");
    if (!is_possible || header->volume_size < header->header_size)
        return g_strdup("is corrupt: its header gives an impossible version or size");
    if (header->volume_size > size)
        return g_strdup_printf("is truncated: %" PRIu64 " bytes are missing",
                               header->volume_size - size);
    return NULL;
}

static char *copy_table(const struct volume *volume, const struct image *image, int id,
                        void **records) {
    return volume_copy_table(volume, &image->header.tables[id], table_types[id], records);
}

/* Unfinished waits are copied before the totals, so one that ends meanwhile is not missed. */
static char *read_tables(struct volume *volume, struct image *image) {
    char *problem = NULL;
    for (int id = 0; !problem && id < MX_REC_TABLE_COUNT; id++)
        problem = volume_claim_table(volume, &image->header.tables[id], table_types[id]);
    if (!problem)
        problem = copy_table(volume, image, MX_REC_TURNSTILES, &image->tables[MX_REC_TURNSTILES]);
    for (int id = 0; !problem && id < MX_REC_TABLE_COUNT; id++)
        if (id != MX_REC_TURNSTILES) problem = copy_table(volume, image, id, &image->tables[id]);
    return problem;
}

static bool stood_still(const struct mx_rec_thread *a, const struct mx_rec_thread *b) {
    return a->request.address == b->request.address && a->request.began_ns == b->request.began_ns &&
           a->sleep.state == b->sleep.state && a->hold_count == b->hold_count &&
           memcmp(a->holds, b->holds, sizeof a->holds) == 0;
}

/* A running process is not copied at one instant, so its threads can seem to form a cycle that
 * never was. Those that look the same in a second copy did all stand still together. */
static char *find_moving_threads(const struct volume *volume, struct image *image) {
    image->moving = g_new0(bool, threads_end(image));
    uint64_t saved_ns = image->header.packing.saved_ns;
    for (uint32_t i = 1; saved_ns && i < threads_end(image); i++) /* it is the only copy */
        image->moving[i] =
            threads_at(image, i) && threads_at(image, i)->request.began_ns > saved_ns;
    if (!image->alive || saved_ns) return NULL;
    g_autofree struct mx_rec_thread *threads = NULL;
    g_autofree struct mx_rec_far_hold *far_holds = NULL;
    char *problem = copy_table(volume, image, MX_REC_THREADS, (void **)&threads);
    if (!problem) problem = copy_table(volume, image, MX_REC_FAR_HOLDS, (void **)&far_holds);
    if (problem) return problem;
    for (uint32_t i = 1; i < threads_end(image); i++)
        image->moving[i] = threads_at(image, i) && !stood_still(threads_at(image, i), &threads[i]);
    for (uint32_t i = 1; i < far_holds_end(image); i++) {
        const struct mx_rec_far_hold *far = far_holds_at(image, i);
        if (far && threads_at(image, far->thread) && memcmp(far, &far_holds[i], sizeof *far) != 0)
            image->moving[far->thread] = true;
    }
    return NULL;
}

static uint64_t latest_time(const struct image *image) {
    uint64_t latest = image->header.began_ns;
#define RAISE_TO(table, field)                        \
    for (uint32_t i = 1; i < table##_end(image); i++) \
        if (table##_at(image, i)) latest = MAX(latest, table##_at(image, i)->field);
    RAISE_TO(threads, began_ns)
    RAISE_TO(threads, request.began_ns)
    RAISE_TO(threads, sleep.since_ns)
    RAISE_TO(threads, sleep.woken_ns)
    RAISE_TO(turnstiles, timed_ns)
    RAISE_TO(details, longest.ended_ns)
    RAISE_TO(strays, wait.ended_ns)
    RAISE_TO(events, ended_ns)
#undef RAISE_TO
    return latest;
}

static char *read_records(struct volume *volume, struct image *image) {
    char *problem = read_tables(volume, image);
    if (problem) return problem;
    image->latest_ns = latest_time(image);
    return find_moving_threads(volume, image);
}

static bool has_unknown_essentials(const struct volume *volume, uint64_t at, uint32_t header_size) {
    struct mx_rec_table table;
    for (uint64_t next = at + sizeof(struct mx_rec_header); next < at + header_size;
         next += sizeof table) {
        g_autofree char *problem = volume_read(volume, &table, sizeof table, next);
        if (problem || (table.used && table.flags & MX_REC_ESSENTIAL)) return true;
    }
    return false;
}

/* A packed copy knows nothing after it was saved, whatever has become of the process. */
static void date_image(struct image *image) {
    struct mx_rec_header *header = &image->header;
    bool is_packed = header->flags & MX_REC_PACKED;
    bool has_ended = header->flags & MX_REC_END_SEEN || (is_packed && !header->packing.saved_ns);
    image->alive = !has_ended && writer_is_alive(header);
    image->read_ns = is_packed ? header->packing.saved_ns : now_ns();
    if (is_packed && !has_ended && !header->ended_ns) header->ended_ns = image->read_ns;
}

static char *read_image(struct volume *volume, uint64_t at, const struct mx_rec_header *header,
                        GPtrArray *images) {
    struct image *image = g_new0(struct image, 1);
    image->header = *header;
    image->lacks_tables = has_unknown_essentials(volume, at, header->header_size);
    date_image(image);
    char *problem = (header->version == 1 ? read_version_1 : read_records)(volume, image);
    if (problem)
        image_free(image);
    else
        g_ptr_array_add(images, image);
    return problem;
}

static char *read_guest_header(struct volume *volume, uint64_t at, struct mx_rec_header *header) {
    uint32_t version = header->version;
    *header = (struct mx_rec_header){0};
    if (at > volume->size - HEADER_COMMON_SIZE)
        return g_strdup("is corrupt: the header of a forked process lies outside the file");
    char *problem = volume_read(volume, header, HEADER_COMMON_SIZE, at);
    if (problem) return problem;
    const char *fault = "is damaged";
    if (memcmp(header->magic, MX_REC_MAGIC, sizeof header->magic) == 0 &&
        header->version == version && has_possible_size(header))
        fault = volume_claim(volume, at, header->header_size);
    if (fault) return g_strdup_printf("is corrupt: the header of a forked process %s", fault);
    return read_rest_of_header(volume, at, header);
}

static char *read_host_and_guests(struct volume *volume, GPtrArray *images) {
    struct mx_rec_header header = {0};
    char *problem = volume_read(volume, &header, MIN(volume->size, HEADER_COMMON_SIZE), 0);
    if (!problem) problem = check_host(&header, volume->offset, volume->size);
    if (!problem) problem = read_rest_of_header(volume, 0, &header);
    if (problem) return problem;
    volume->size = header.volume_size;
    volume_claim(volume, 0, header.header_size);
    /* Either sign will do, since damage may have taken the other. */
    if (header.flags & MX_REC_PACKED || header.packing.number)
        problem = volume_check_sum(volume, &header);
    if (!problem) problem = read_image(volume, 0, &header, images);
    if (problem) return problem;
    struct image *host = images->pdata[images->len - 1];
    while (!problem && header.next_guest) {
        uint64_t at = header.next_guest;
        problem = read_guest_header(volume, at, &header);
        if (problem) header.next_guest = 0;
        if (!problem) problem = read_image(volume, at, &header, images);
        /* One process that has spoilt its own records must not cost the whole run. */
        if (!problem || !(host->header.flags & MX_REC_LAUNCHER)) continue;
        host->header.dropped[MX_REC_DROP_DAMAGED]++;
        g_clear_pointer(&problem, g_free);
    }
    return problem;
}

char *images_read(int fd, uint64_t *offset, uint64_t file_size, uint64_t *budget,
                  GPtrArray *images) {
    struct volume volume = volume_open(fd, *offset, file_size - *offset, budget);
    char *problem = read_host_and_guests(&volume, images);
    *offset += volume.size;
    volume_close(&volume);
    return problem;
}

struct image *image_read_guest(int fd, uint64_t volume_size, uint64_t at) {
    uint64_t budget = MAX_TABLE_BYTES;
    struct volume volume = volume_open(fd, 0, volume_size, &budget);
    struct mx_rec_header header = {.version = MX_REC_VERSION};
    g_autoptr(GPtrArray) images = g_ptr_array_new();
    g_autofree char *problem = read_guest_header(&volume, at, &header);
    if (!problem) problem = read_image(&volume, at, &header, images);
    volume_close(&volume);
    return problem ? NULL : images->pdata[0];
}

bool image_is_blank(const struct image *image) {
    for (int slot = 0; slot < MX_REC_DROP_SLOTS; slot++)
        if (image->header.dropped[slot]) return false;
    return !threads_end(image);
}

void image_free(void *pointer) {
    struct image *image = pointer;
    for (int id = 0; id < MX_REC_TABLE_COUNT; id++) g_free(image->tables[id]);
    g_free(image->moving);
    g_free(image);
}
