/* One page of the file stays mapped as an anchor. Given an old size of 0, mremap makes a second
 * mapping of the same file, of any length, from the same offset. Unmapping its front leaves a
 * mapping at a later offset, so any offset can be reached in strides of a size that we choose. */
#include "shim/record/window.h"

#include "algos/support/atomics.h"
#include "shim/base/system.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>

enum {
    MOST_WINDOWS = 512, /* more than all the segments of all tables */
    /* Of RLIMIT_AS: what the windows may take in all, and what a stride may take for a moment. */
    SHARE_FOR_WINDOWS = 16,
    SHARE_FOR_STRIDE = 64,
    SHORTEST_STRIDE = 1 << 20,
    LONG_WALK = 256, /* strides, as in an old run under a low limit; opening the file is quicker */
};

#define LONGEST_STRIDE (UINT64_C(1) << 36)

/* It is PROT_NONE, so that under mlockall a stride does not fill the file. */
static char *anchor;
static struct stat identity;
static char file_path[PATH_MAX];

static struct mx_window kept[MOST_WINDOWS], retired[MOST_WINDOWS];
static uint32_t kept_count, retired_count;
static uint64_t kept_bytes;

size_t mx_page_size(void) { return getauxval(AT_PAGESZ); }

uint64_t mx_limit_on(int resource) {
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    MX_SYSCALL(SYS_prlimit64, 0, resource, NULL, &limit);
    return limit.rlim_cur;
}

static char *map(long file, uint64_t offset, size_t size, int protection) {
    long start = MX_SYSCALL(SYS_mmap, NULL, size, protection, MAP_SHARED, file, offset);
    if (start < 0) return NULL;
    MX_SYSCALL(SYS_madvise, start, size, MADV_RANDOM); /* no reading ahead into holes */
    return (char *)start;
}

struct mx_window mx_window_of(long file, uint64_t offset, size_t size) {
    return (struct mx_window){map(file, offset, size, PROT_READ | PROT_WRITE), offset, size};
}

bool mx_window_choose_file(long file, const char *path) {
    char *fresh = map(file, 0, mx_page_size(), PROT_NONE);
    if (!fresh) return false;
    if (anchor) MX_SYSCALL(SYS_munmap, anchor, mx_page_size());
    anchor = fresh;
    MX_SYSCALL(SYS_fstat, file, &identity);
    mx_text_copy(file_path, sizeof file_path, path);
    return true;
}

/* Returns a mapping of `size` bytes that begins `distance` further into the file than `from`. */
static char *stride_from(const char *from, uint64_t distance, size_t size) {
    long start = MX_SYSCALL(SYS_mremap, from, 0, distance + size, MREMAP_MAYMOVE);
    if (start < 0) return NULL;
    if (!distance || MX_SYSCALL(SYS_munmap, start, distance) == 0) return (char *)start + distance;
    MX_SYSCALL(SYS_munmap, start, distance + size);
    return NULL;
}

static char *walk_to(uint64_t offset, size_t size, uint64_t stride) {
    size_t page = mx_page_size();
    char *here = anchor;
    for (bool has_arrived = false; here && !has_arrived;) {
        has_arrived = offset <= stride;
        uint64_t distance = has_arrived ? offset : stride / page * page;
        char *next = stride_from(here, distance, has_arrived ? size : page);
        if (here != anchor) MX_SYSCALL(SYS_munmap, here, page);
        here = next;
        offset -= distance;
    }
    if (!here || MX_SYSCALL(SYS_mprotect, here, size, PROT_READ | PROT_WRITE) == 0) return here;
    MX_SYSCALL(SYS_munmap, here, size);
    return NULL;
}

static bool is_the_file(const struct stat *status) {
    return status->st_dev == identity.st_dev && status->st_ino == identity.st_ino;
}

/* Emulators such as QEMU and Valgrind refuse that use of mremap. */
static char *map_by_name(uint64_t offset, size_t size) {
    struct stat status = {0};
    if (MX_SYSCALL(SYS_newfstatat, AT_FDCWD, file_path, &status, 0) < 0 || !is_the_file(&status))
        return NULL;
    long file = MX_SYSCALL(SYS_openat, AT_FDCWD, file_path, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    if (file < 0) return NULL;
    bool is_same = MX_SYSCALL(SYS_fstat, file, &status) == 0 && is_the_file(&status);
    char *start = is_same ? map(file, offset, size, PROT_READ | PROT_WRITE) : NULL;
    MX_SYSCALL(SYS_close, file);
    return start;
}

struct mx_window mx_window_open(uint64_t offset, size_t size) {
    struct mx_window window = {NULL, offset, size};
    uint64_t limit = mx_limit_on(RLIMIT_AS), stride = limit / SHARE_FOR_STRIDE;
    if (mx_load(&kept_bytes, relaxed) + size > limit / SHARE_FOR_WINDOWS) return window;
    if (stride > LONGEST_STRIDE) stride = LONGEST_STRIDE;
    if (stride < SHORTEST_STRIDE) stride = SHORTEST_STRIDE;
    if (offset / stride > LONG_WALK) window.start = map_by_name(offset, size);
    /* There may be less room than that, as under RLIMIT_MEMLOCK. */
    for (; !window.start && stride >= SHORTEST_STRIDE; stride /= 16)
        window.start = walk_to(offset, size, stride);
    if (!window.start) window.start = map_by_name(offset, size);
    return window;
}

void mx_window_close(struct mx_window window) {
    if (window.start) MX_SYSCALL(SYS_munmap, window.start, window.size);
}

void mx_window_keep(struct mx_window window) {
    mx_fetch_add(&kept_bytes, window.size, relaxed);
    struct mx_window *place = &kept[mx_fetch_add(&kept_count, 1, relaxed) % MOST_WINDOWS];
    place->size = window.size;
    mx_store(&place->start, window.start, release); /* another thread may fork at any moment */
}

/* If a signal handler forked, the code that it interrupted still has pointers into the windows. So
 * they first become private memory, and are only unmapped in the next generation. */
void mx_windows_retire(void) {
    for (uint32_t i = 0; i < retired_count; i++) mx_window_close(retired[i]);
    retired_count = kept_count < MOST_WINDOWS ? kept_count : MOST_WINDOWS;
    for (uint32_t i = 0; i < retired_count; i++) {
        retired[i] = kept[i];
        kept[i].start = NULL;
        if (retired[i].start) retired[i].start = mx_fresh_pages(retired[i].start, retired[i].size);
    }
    kept_count = kept_bytes = 0;
}
