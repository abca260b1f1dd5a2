#include "cli/store/live.h"

#include "algos/support/atomics.h"
#include "cli/procfs.h"
#include "cli/watch/cgroup.h"
#include "shim/format/measure.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

/* Only what is used takes memory, and there are offsets for billions of processes. */
#define LARGEST_VOLUME (UINT64_C(1) << 50)

/* Of the memory that would be free without it, the recording takes at most 1/N. */
enum { SHARE_OF_MEMORY = 3 };

static uint64_t whole_pages(uint64_t size) {
    uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);
    return (size + page - 1) / page * page;
}

static int open_sealed(uint64_t size) {
    int fd = memfd_create("mxshim", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (fd < 0) return -1;
    if (fchmod(fd, 0600) == 0 && ftruncate(fd, (off_t)size) == 0 &&
        fallocate(fd, 0, 0, MX_REC_HOST_SPACE) == 0 &&
        fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0)
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

/* The kernel does so only where overcommitting is forbidden. */
static bool may_refuse_pages(void) {
    char mode[8];
    return !read_small_file(mode, sizeof mode, "/proc/sys/vm/overcommit_memory") || *mode == '2';
}

int live_create(struct live_volume *volume, uint64_t run, const char *record) {
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    getrlimit(RLIMIT_FSIZE, &limit);
    uint64_t size = MIN(LARGEST_VOLUME, limit.rlim_cur);
    size -= size % MX_REC_SMALLEST_VOLUME;
    if (!size) return EFBIG;
    int fd = open_sealed(size);
    if (fd < 0) return errno;
    struct mx_rec_header *host =
        mmap(NULL, MX_REC_HOST_SPACE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (host == MAP_FAILED) {
        close(fd);
        return ENOMEM;
    }
    *host = (struct mx_rec_header){.version = MX_REC_VERSION,
                                   .header_size = sizeof *host,
                                   .run = run,
                                   .flags = MX_REC_LAUNCHER |
                                            (may_refuse_pages() ? 0 : MX_REC_IN_MEMORY),
                                   .began_ns = now_ns(),
                                   .live_fd = (uint32_t)fd};
    memcpy(host->magic, MX_REC_MAGIC, sizeof host->magic);
    g_strlcpy(host->command, record, sizeof host->command);
    identify_writer(host, getpid());
    mx_rec_make_host(host, size);
    *volume = (struct live_volume){fd, host, size};
    live_ration(volume);
    return 0;
}

void live_close(struct live_volume *volume) {
    munmap(volume->host, MX_REC_HOST_SPACE);
    close(volume->fd);
}

/* As the library does it. */
uint64_t live_allocate(struct mx_rec_header *host, uint64_t size, uint64_t limit) {
    uint64_t offset = mx_load(&host->allocated, relaxed);
    size = whole_pages(size);
    while (size <= mx_excess(offset, limit))
        if (mx_cas(&host->allocated, &offset, offset + size, relaxed, relaxed)) return offset;
    return 0;
}

void live_release(const struct live_volume *volume, uint64_t at, uint64_t size) {
    if (at >= MX_REC_HOST_SPACE && at == whole_pages(at))
        fallocate(volume->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)at,
                  (off_t)whole_pages(size));
}

void live_ration(const struct live_volume *volume) {
    uint64_t claimed = mx_load(&volume->host->claimed, relaxed), available = free_memory();
    struct stat status;
    if (available == UINT64_MAX || fstat(volume->fd, &status) != 0) return;
    uint64_t used = (uint64_t)status.st_blocks * 512;
    uint64_t more = mx_excess(used, (available + used) / SHARE_OF_MEMORY);
    mx_store(&volume->host->claim_limit, MAX(claimed + more, 1), relaxed);
}

bool live_is_in_use(const struct live_volume *volume) {
    if (flock(volume->fd, LOCK_EX | LOCK_NB) != 0) return errno == EWOULDBLOCK;
    flock(volume->fd, LOCK_UN);
    return false;
}
