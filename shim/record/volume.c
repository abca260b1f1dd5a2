#include "shim/record/volume.h"

#include "algos/support/atomics.h"
#include "shim/base/system.h"
#include "shim/record/window.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>

enum {
    USUAL_SIZE = 256 << 20,
    /* An image's small segments share one window, its arena, so that a small program maps no more
     * after it has started. There may be very many forked children, so theirs are smaller. */
    LARGEST_ARENA = 512 << 10,
    FORKED_ARENA = 64 << 10,
    ALIGNMENT = 64,
    POPULATE_WRITE = 23, /* advice that Linux 5.14 added */
    /* After a failure to map, so many requests are refused without a system call. */
    REFUSALS_PER_RETRY = 4096,
};

static struct mx_window host, arena;
static uint64_t volume_size, allocation_limit, arena_used;
static bool is_full; /* or every later lock call would ask again */
static bool can_populate;
static uint32_t refusals_left;

static uint64_t round_up(uint64_t number, uint64_t unit) {
    return (number + unit - 1) / unit * unit;
}
static uint64_t least(uint64_t a, uint64_t b) { return a < b ? a : b; }

struct mx_rec_header *mx_volume_host(void) {
    return (struct mx_rec_header *)host.start;
}

/* Moves `*next` on by `size` if it stays within `limit`. Returns where it was, or 0. */
static uint64_t advance(uint64_t *next, uint64_t size, uint64_t limit) {
    uint64_t offset = mx_load(next, relaxed);
    while (offset <= limit && size <= limit - offset)
        if (mx_cas(next, &offset, offset + size, relaxed, relaxed)) return offset;
    return 0;
}

static uint64_t allocate(size_t size) {
    return advance(&mx_volume_host()->allocated, round_up(size, mx_page_size()), allocation_limit);
}

static size_t arena_size(const struct mx_rec_header *draft, uint64_t in_volume_of) {
    if (draft->flags & MX_REC_FORKED && draft->volume_size == 0) return FORKED_ARENA;
    return least(LARGEST_ARENA, round_up(in_volume_of / 16, MX_REC_HOST_SPACE));
}

/* Some emulators accept any advice and follow none. */
static bool kernel_can_populate(void) {
    enum { NO_SUCH_ADVICE = -1 };
    return MX_SYSCALL(SYS_madvise, NULL, 0, POPULATE_WRITE) == 0 &&
           MX_SYSCALL(SYS_madvise, NULL, 0, NO_SUCH_ADVICE) != 0;
}

static void use_arena(struct mx_window fresh, size_t taken) {
    arena = fresh;
    arena_used = fresh.offset + round_up(taken, ALIGNMENT);
    mx_window_keep(arena);
    can_populate = kernel_can_populate();
    is_full = false;
    refusals_left = 0;
}

int mx_volume_create(long file, const char *path, struct mx_rec_header *draft) {
    uint64_t size = least(USUAL_SIZE, mx_limit_on(RLIMIT_FSIZE)) / MX_REC_SMALLEST_VOLUME *
                    MX_REC_SMALLEST_VOLUME;
    if (!size) return -EFBIG; /* rather than SIGXFSZ */
    mx_rec_make_host(draft, size);
    draft->allocated += arena_size(draft, size);
    long result = MX_SYSCALL(SYS_write, file, draft, sizeof *draft);
    if (result != sizeof *draft) return result < 0 ? (int)result : -ENOSPC;
    result = MX_SYSCALL(SYS_ftruncate, file, size);
    if (result < 0) return (int)result;

    struct mx_window both = mx_window_of(file, 0, draft->allocated);
    if (!both.start || !mx_window_choose_file(file, path)) {
        mx_window_close(both);
        return both.start || mx_limit_on(RLIMIT_AS) != RLIM_INFINITY ? -ENOMEM : -ENOTSUP;
    }
    if (host.start) { /* so that a reader can tell if this file is missing */
        mx_fetch_add(&mx_volume_host()->forked_files, 1, relaxed);
        mx_window_keep(host);
    }
    mx_windows_retire();
    host = (struct mx_window){both.start, 0, MX_REC_HOST_SPACE};
    use_arena((struct mx_window){both.start + host.size, host.size, both.size - host.size}, 0);
    volume_size = allocation_limit = size;
    return 0;
}

bool mx_volume_is_crowded(void) {
    return mx_load(&mx_volume_host()->allocated, relaxed) >= volume_size / 4;
}

static enum mx_joining join(long file, const char *path, uint64_t run, const char *record) {
    static struct mx_rec_header found; /* the first call may come on a very small stack */
    if (MX_SYSCALL(SYS_read, file, &found, sizeof found) != sizeof found ||
        memcmp(found.magic, MX_REC_MAGIC, sizeof found.magic) != 0 ||
        found.version != MX_REC_VERSION || found.header_size != sizeof found || found.run != run ||
        !(found.flags & MX_REC_LAUNCHER))
        return MX_OUT_OF_REACH;
    if (strncmp(found.command, record, sizeof found.command - 1) != 0) return MX_OTHER_NAME;
    /* The lock lasts as long as any mapping, so it tells the launcher that the run goes on. */
    if (MX_SYSCALL(SYS_flock, file, LOCK_SH | LOCK_NB) == 0 && mx_window_choose_file(file, path))
        host = mx_window_of(file, 0, MX_REC_HOST_SPACE);
    return host.start ? MX_JOINED : MX_OUT_OF_REACH;
}

/* By now the launcher's pid may be another process's, and the descriptor anything at all. */
enum mx_joining mx_volume_join(const char *path, uint64_t run, const char *record) {
    struct stat status = {0};
    if (MX_SYSCALL(SYS_newfstatat, AT_FDCWD, path, &status, 0) < 0 || !S_ISREG(status.st_mode) ||
        status.st_size < MX_REC_SMALLEST_VOLUME)
        return MX_OUT_OF_REACH;
    long file = MX_SYSCALL(SYS_openat, AT_FDCWD, path, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    if (file < 0) return MX_OUT_OF_REACH;
    volume_size = status.st_size;
    enum mx_joining result = join(file, path, run, record);
    MX_SYSCALL(SYS_close, file);
    return result;
}

struct mx_rec_header *mx_volume_add_guest(const struct mx_rec_header *draft) {
    if (!host.start) return NULL;
    mx_windows_retire();
    bool host_is_process = !(mx_volume_host()->flags & MX_REC_LAUNCHER);
    allocation_limit = host_is_process ? volume_size / 4 * 3 : volume_size; /* it keeps the rest */
    size_t size = arena_size(draft, volume_size);
    uint64_t offset = allocate(size);
    struct mx_window fresh = offset ? mx_window_open(offset, size) : (struct mx_window){0};
    if (!fresh.start) return NULL;
    use_arena(fresh, sizeof *draft);
    if (!mx_volume_reserve(arena.start, arena.start + sizeof *draft)) return NULL;

    struct mx_rec_header *guest = (struct mx_rec_header *)arena.start;
    *guest = *draft;
    guest->allocated = offset + size;
    uint64_t *list = &mx_volume_host()->next_guest, first = mx_load(list, relaxed);
    do guest->next_guest = first;
    while (!mx_cas(list, &first, offset, release, relaxed)); /* a reader must find it whole */
    return guest;
}

static char *within(struct mx_window window, uint64_t offset, size_t size) {
    uint64_t into = offset - window.offset;
    return into <= window.size && size <= window.size - into ? window.start + into : NULL;
}

static struct mx_window open_window(uint64_t offset, size_t size) {
    struct mx_window window = {0};
    if (offset % mx_page_size() || offset > volume_size || size > volume_size - offset)
        return window;
    uint32_t refusals = mx_load(&refusals_left, relaxed);
    if (!refusals) window = mx_window_open(offset, round_up(size, mx_page_size()));
    if (!window.start)
        mx_store(&refusals_left, refusals ? refusals - 1 : REFUSALS_PER_RETRY, relaxed);
    return window;
}

bool mx_volume_map_segment(uint64_t *offset, size_t size, bool is_shared, char **start) {
    uint64_t at = mx_load(offset, relaxed), none = 0;
    if (!at) {
        if (!is_shared && size <= arena.size / 2)
            at = advance(&arena_used, round_up(size, ALIGNMENT), arena.offset + arena.size);
        if (!at) at = allocate(size);
        if (!mx_cas(offset, &none, at, relaxed, relaxed)) at = none;
    }
    if (!at || at % ALIGNMENT) return false;
    char *found = within(is_shared ? host : arena, at, size), *unset = NULL;
    struct mx_window window = found ? (struct mx_window){0} : open_window(at, size);
    if (!found && !window.start) return false;
    /* Pairs with mx_array_at. */
    if (!mx_cas(start, &unset, found ? found : window.start, acq_rel, acquire))
        mx_window_close(window);
    else if (window.start)
        mx_window_keep(window);
    return true;
}

static bool may_claim(size_t size) {
    struct mx_rec_header *header = mx_volume_host();
    uint64_t limit = mx_load(&header->claim_limit, relaxed);
    if (limit && mx_load(&header->claimed, relaxed) + size > limit) return false;
    if (limit) mx_fetch_add(&header->claimed, size, relaxed);
    return true;
}

/* Both ways fault the pages in as a write would, but get an error where the write would get a
 * signal. In the second, the kernel adds 0 to a word of each page; every sandbox allows futex
 * calls. */
static bool fault_in(const char *start, const char *end) {
    static uint32_t nobody;
    const char *page = start - (uintptr_t)start % mx_page_size();
    long result =
        can_populate ? MX_SYSCALL(SYS_madvise, page, end - page, POPULATE_WRITE) : -EINVAL;
    if (result == 0 || result == -EFAULT) return result == 0;
    for (; start < end; start += MX_SMALL_PAGE)
        if (MX_SYSCALL(SYS_futex, &nobody, FUTEX_WAKE_OP_PRIVATE, 0, 0, start,
                       FUTEX_OP(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_EQ, 1)) == -EFAULT)
            return false;
    return true;
}

bool mx_volume_reserve(const char *start, const char *end) {
    start -= (uintptr_t)start % MX_SMALL_PAGE;
    if (mx_load(&is_full, relaxed) || !may_claim(round_up(end - start, MX_SMALL_PAGE)))
        return false;
    /* A plain page fault is better where it is safe, since it does not lock the whole address
     * space. */
    if (mx_load(&mx_volume_host()->flags, relaxed) & MX_REC_IN_MEMORY || fault_in(start, end))
        return true;
    mx_store(&is_full, true, relaxed);
    return false;
}
