#include "cli/inspect/pages.h"

#include "cli/live/task.h"

#include <fcntl.h>
#include <unistd.h>

/* The bits of an entry in /proc/PID/pagemap. */
#define PAGE_PRESENT (UINT64_C(1) << 63)
#define PAGE_EXCLUSIVE (UINT64_C(1) << 56)
#define PAGE_FRAME ((UINT64_C(1) << 55) - 1)

/* Of a file that is an array of words. 0 if it cannot be read. */
static uint64_t word_of(const char *path, uint64_t index) {
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) return 0;
    uint64_t word;
    if (pread(fd, &word, sizeof word, (off_t)(index * sizeof word)) != sizeof word) word = 0;
    close(fd);
    return word;
}

static uint64_t page_entry(int pid, int tid, uint64_t address) {
    g_autofree char *path = task_path(pid, tid, "pagemap");
    return word_of(path, address / (uint64_t)sysconf(_SC_PAGESIZE));
}

unsigned times_page_is_mapped(const struct space *space, uint64_t address) {
    uint64_t entry = space->pid ? page_entry(space->pid, space->tid, address) : 0;
    if (!(entry & PAGE_PRESENT)) return 0;
    if (entry & PAGE_EXCLUSIVE) return 1;
    uint64_t count = entry & PAGE_FRAME ? word_of("/proc/kpagecount", entry & PAGE_FRAME) : 0;
    return count ? (unsigned)MIN(count, SEVERAL_TIMES) : SEVERAL_TIMES;
}

unsigned mappings_with_page(int pid, int tid, const GArray *mappings,
                            const struct mapping *original, uint64_t address) {
    uint64_t offset = original->offset + (address - original->start);
    unsigned count = 0;
    for (guint i = 0; i < mappings->len; i++) {
        const struct mapping *mapping = &g_array_index(mappings, struct mapping, i);
        if (mapping->device == original->device && mapping->inode == original->inode &&
            offset - mapping->offset < mapping->end - mapping->start)
            count +=
                !!(page_entry(pid, tid, mapping->start + offset - mapping->offset) & PAGE_PRESENT);
    }
    return count;
}
