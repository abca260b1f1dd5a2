#include "shim/record/volume.h"

#include "algos/support/atomics.h"
#include "shim/base/system.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/resource.h>

enum {
    USUAL_SIZE = 256 << 20,
    SMALLEST_SIZE = 1 << 20,
    SHARE_OF_ADDRESS_SPACE = 16,
    STEP = 1 << 20, /* a multiple of every page size */
    ALIGNMENT = 64,
};

static char *base;
static uint64_t size;
/* The rest of the mapping is PROT_NONE, so that mlockall does not fill the file. */
static uint64_t accessible;
static uint64_t allocation_limit;
static bool disk_full; /* or every later lock call would ask again */

static uint64_t round_up(uint64_t number, uint64_t unit) {
    return (number + unit - 1) / unit * unit;
}
static uint64_t least(uint64_t a, uint64_t b) { return a < b ? a : b; }

static uint64_t limit_on(int resource) {
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    MX_SYSCALL(SYS_prlimit64, 0, resource, NULL, &limit);
    return limit.rlim_cur;
}

static uint64_t first_size(void) {
    uint64_t share = limit_on(RLIMIT_AS) / SHARE_OF_ADDRESS_SPACE;
    uint64_t chosen = least(least(USUAL_SIZE, share), limit_on(RLIMIT_FSIZE)) / STEP * STEP;
    return chosen < SMALLEST_SIZE ? SMALLEST_SIZE : chosen;
}

static bool make_accessible(uint64_t end) {
    uint64_t seen = mx_load(&accessible, acquire); /* pairs with raising it */
    if (end <= seen) return true;
    end = round_up(end, STEP);
    if (MX_SYSCALL(SYS_mprotect, base + seen, end - seen, PROT_READ | PROT_WRITE) < 0) return false;
    mx_raise(&accessible, end, release);
    return true;
}

int mx_volume_create(long file, struct mx_rec_header *header) {
    if (!base) size = first_size();
    if (limit_on(RLIMIT_FSIZE) < size) return -EFBIG; /* rather than SIGXFSZ */
    header->volume_size = size;
    header->allocated = round_up(sizeof *header, ALIGNMENT);
    long result = MX_SYSCALL(SYS_write, file, header, sizeof *header);
    if (result != sizeof *header) return result < 0 ? (int)result : -ENOSPC;
    result = MX_SYSCALL(SYS_ftruncate, file, size);
    if (result < 0) return (int)result;
    result =
        MX_SYSCALL(SYS_mmap, base, size, PROT_NONE, MAP_SHARED | (base ? MAP_FIXED : 0), file, 0);
    if (result < 0) return (int)result;

    base = (char *)result;
    allocation_limit = size;
    disk_full = false;
    MX_SYSCALL(SYS_madvise, base, size, MADV_RANDOM); /* no reading ahead into holes */
    /* If a signal handler forked, the code that it interrupted still has pointers into here. */
    uint64_t as_before = mx_exchange(&accessible, 0, relaxed);
    return make_accessible(as_before ? as_before : sizeof *header) ? 0 : -ENOMEM;
}

struct mx_rec_header *mx_volume_host(void) {
    return accessible ? (struct mx_rec_header *)base : NULL;
}

struct mx_rec_header *mx_volume_add_guest(const struct mx_rec_header *header) {
    if (!mx_volume_host()) return NULL;
    allocation_limit = size / 4 * 3; /* the rest stays for the host */
    uint64_t offset = mx_volume_allocate(sizeof *header);
    char *place = mx_volume_locate(offset, sizeof *header);
    if (!place || !mx_volume_reserve(place, place + sizeof *header)) return NULL;

    struct mx_rec_header *guest = (struct mx_rec_header *)place;
    *guest = *header;
    guest->volume_size = guest->allocated = 0;
    uint64_t *list = &mx_volume_host()->next_guest, first = mx_load(list, relaxed);
    do guest->next_guest = first;
    while (!mx_cas(list, &first, offset, release, relaxed)); /* a reader must find it whole */
    return guest;
}

uint64_t mx_volume_allocate(size_t bytes) {
    uint64_t *next = &mx_volume_host()->allocated, offset = mx_load(next, relaxed);
    bytes = round_up(bytes, ALIGNMENT);
    while (offset <= allocation_limit && bytes <= allocation_limit - offset)
        if (mx_cas(next, &offset, offset + bytes, relaxed, relaxed)) return offset;
    return 0;
}

char *mx_volume_locate(uint64_t offset, size_t bytes) {
    bool inside = offset && offset % ALIGNMENT == 0 && offset <= size && bytes <= size - offset;
    return inside && make_accessible(offset + bytes) ? base + offset : NULL;
}

/* The kernel adds 0 to a word of each page. That faults the page in as a write would, but gets an
 * error where the write would get a signal. Every sandbox allows futex calls. */
bool mx_volume_reserve(const char *start, const char *end) {
    static uint32_t nobody;
    for (start -= (uintptr_t)start % MX_SMALL_PAGE; start < end; start += MX_SMALL_PAGE) {
        if (mx_load(&disk_full, relaxed)) return false;
        if (MX_SYSCALL(SYS_futex, &nobody, FUTEX_WAKE_OP_PRIVATE, 0, 0, start,
                       FUTEX_OP(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_EQ, 1)) != -EFAULT)
            continue;
        mx_store(&disk_full, true, relaxed);
        return false;
    }
    return true;
}
