#include "cli/live/space.h"

#include "cli/live/binary.h"
#include "cli/live/task.h"

#include <fcntl.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum {
    PAGE_BYTES = 4096,
    /* A binary's code is among the first few of its mappings. */
    MAPPINGS_BEFORE_CODE = 4,
};

static void clear_mapping(void *mapping) { g_free(((struct mapping *)mapping)->path); }

GArray *mappings_new(void) {
    GArray *mappings = g_array_new(FALSE, FALSE, sizeof(struct mapping));
    g_array_set_clear_func(mappings, clear_mapping);
    return mappings;
}

/* Reads a number, and steps over the character that must follow it. */
static bool take(char **text, unsigned base, char separator, uint64_t *number) {
    char *start = *text;
    *number = g_ascii_strtoull(start, text, base);
    return *text > start && *(*text)++ == separator;
}

static bool parse_mapping(char *line, struct mapping *mapping) {
    uint64_t major, minor;
    if (!take(&line, 16, '-', &mapping->start) || !take(&line, 16, ' ', &mapping->end) ||
        strlen(line) < sizeof "rwxp")
        return false;
    mapping->executable = line[2] == 'x';
    mapping->shared = line[3] == 's';
    line += sizeof "rwxp";
    if (!take(&line, 16, ' ', &mapping->offset) || !take(&line, 16, ':', &major) ||
        !take(&line, 16, ' ', &minor) || !take(&line, 10, ' ', &mapping->inode))
        return false;
    mapping->device = makedev(major, minor);
    mapping->path = g_strdup(g_strchug(line));
    return true;
}

GArray *mappings_parse(const char *text) {
    GArray *mappings = mappings_new();
    g_auto(GStrv) lines = g_strsplit(text, "\n", 0);
    for (char **line = lines; *line; line++) {
        struct mapping mapping;
        if (parse_mapping(*line, &mapping)) g_array_append_val(mappings, mapping);
    }
    return mappings;
}

GArray *mappings_of(int pid, int tid) {
    g_autofree char *text = task_file(pid, tid, "maps");
    return text && *text ? mappings_parse(text) : NULL;
}

static const struct mapping *mapping_number(const struct space *space, guint index) {
    return &g_array_index(space->mappings, struct mapping, index);
}

/* Data files and devices are left untouched. A core does not say what was executable. */
static bool may_begin_binary(const struct space *space, guint index) {
    const struct mapping *first = mapping_number(space, index);
    if (first->offset || !*first->path) return false;
    for (guint i = index; i < MIN(space->mappings->len, index + MAPPINGS_BEFORE_CODE); i++) {
        const struct mapping *next = mapping_number(space, i);
        if ((next->executable || !space->pid) && g_str_equal(next->path, first->path)) return true;
    }
    return false;
}

/* The kernel leaves gaps between the segments of the program and of the loader, most of all on
 * aarch64, and puts other mappings there. */
static bool is_in_segment(const struct binary *binary, uint64_t address) {
    for (guint i = 0; i < binary->headers->len; i++) {
        const Elf64_Phdr *header = &g_array_index(binary->headers, Elf64_Phdr, i);
        uint64_t start = binary->record.bias + header->p_vaddr, before = start % PAGE_BYTES;
        if (header->p_type == PT_LOAD && address - (start - before) < header->p_memsz + before)
            return true;
    }
    return false;
}

static struct binary *known_binary_at(const struct space *space, uint64_t address) {
    for (guint i = 0; i < space->binaries->len; i++) {
        struct binary *binary = space->binaries->pdata[i];
        if (binary->record.live && binary->record.start <= address &&
            address < binary->record.end && is_in_segment(binary, address))
            return binary;
    }
    return NULL;
}

/* One that was unloaded is kept, since a caller may still point to it. */
static void find_binaries(struct space *space) {
    guint known = space->binaries->len;
    for (guint i = 0; i < known; i++) ((struct binary *)space->binaries->pdata[i])->record.live = 0;
    const struct binary *last = NULL;
    for (guint i = 0; i < space->mappings->len && space->binaries->len < MAX_BINARIES; i++) {
        const struct mapping *mapping = mapping_number(space, i);
        if (!may_begin_binary(space, i)) continue;
        /* Some linkers have the first page of a small file mapped several times. */
        if (last && mapping->start < last->record.end && binary_is_file_of(last, mapping)) continue;
        struct binary *binary = NULL;
        for (guint j = 0; !binary && j < known; j++) {
            struct binary *old = space->binaries->pdata[j];
            if (old->record.start == mapping->start && binary_is_file_of(old, mapping))
                binary = old;
        }
        if (!binary && (binary = binary_new(space, mapping)))
            g_ptr_array_add(space->binaries, binary);
        if (!binary) continue;
        binary->record.live = 1;
        last = binary;
    }
}

static struct space *space_new(struct space fields) {
    struct space *space = g_memdup2(&fields, sizeof fields);
    space->binaries = g_ptr_array_new_with_free_func(binary_free);
    space->pages = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    space->maps_are_fresh = true;
    find_binaries(space);
    return space;
}

struct space *space_of_process(int pid, int tid) {
    g_autofree char *path = task_path(pid, tid, "mem");
    int memory = open(path, O_RDONLY | O_CLOEXEC);
    if (memory < 0) return NULL;
    GArray *mappings = mappings_of(pid, tid);
    return space_new(
        (struct space){pid, tid, memory, .mappings = mappings ? mappings : mappings_new()});
}

/* Both segments and mappings begin with their address. */
static int by_start(const void *left, const void *right) {
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static const void *last_up_to(GArray *array, uint64_t address) {
    size_t size = g_array_get_element_size(array), low = 0, high = array->len;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (by_start(array->data + middle * size, &address) <= 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low ? array->data + (low - 1) * size : NULL;
}

struct space *space_of_core(GArray *segments, GArray *mappings) {
    g_array_sort(segments, by_start);
    g_array_sort(mappings, by_start);
    return space_new((struct space){.memory = -1, .segments = segments, .mappings = mappings});
}

void space_free(struct space *space) {
    if (space->memory >= 0) close(space->memory);
    if (space->segments) g_array_unref(space->segments);
    g_array_unref(space->mappings);
    g_ptr_array_unref(space->binaries);
    g_hash_table_unref(space->pages);
    g_free(space);
}

/* Returns the bytes at that address, and how many follow in one piece; or NULL. */
static const uint8_t *piece_at(struct space *space, uint64_t address, uint64_t *size) {
    if (space->segments) {
        const struct segment *segment = last_up_to(space->segments, address);
        if (!segment || address - segment->start >= segment->size) return NULL;
        *size = segment->size - (address - segment->start);
        return segment->bytes + (address - segment->start);
    }
    uint64_t start = address - address % PAGE_BYTES;
    uint8_t *page = g_hash_table_lookup(space->pages, GSIZE_TO_POINTER(start));
    if (!page) {
        page = g_malloc(PAGE_BYTES);
        if (pread(space->memory, page, PAGE_BYTES, (off_t)start) != PAGE_BYTES) {
            g_free(page);
            return NULL;
        }
        g_hash_table_insert(space->pages, GSIZE_TO_POINTER(start), page);
    }
    *size = PAGE_BYTES - address % PAGE_BYTES;
    return page + address % PAGE_BYTES;
}

bool space_read(struct space *space, uint64_t address, void *bytes, size_t size) {
    for (uint64_t done = 0, available; done < size; done += available) {
        const uint8_t *piece = piece_at(space, address + done, &available);
        if (!piece) return false;
        available = MIN(available, size - done);
        memcpy((uint8_t *)bytes + done, piece, available);
    }
    return true;
}

void space_forget(struct space *space) {
    g_hash_table_remove_all(space->pages);
    space->maps_are_fresh = !space->pid;
}

/* The maps are read again only for an address that they do not explain. */
static bool refresh(struct space *space) {
    GArray *mappings = space->maps_are_fresh ? NULL : mappings_of(space->pid, space->tid);
    space->maps_are_fresh = true;
    if (!mappings) return false;
    g_array_unref(space->mappings);
    space->mappings = mappings;
    find_binaries(space);
    return true;
}

const struct mapping *space_mapping_at(struct space *space, uint64_t address) {
    do {
        const struct mapping *mapping = last_up_to(space->mappings, address);
        if (mapping && address < mapping->end) return mapping;
    } while (refresh(space));
    return NULL;
}

struct binary *space_binary_at(struct space *space, uint64_t address) {
    struct binary *binary = known_binary_at(space, address);
    if (binary) return binary;
    space_mapping_at(space, address);
    return known_binary_at(space, address);
}
