#include "shim/base/system.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>

void *mx_fresh_pages(void *old, size_t size) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (old ? MAP_FIXED : 0);
    long pages = MX_SYSCALL(SYS_mmap, old, size, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (pages < 0) return NULL;
    /* These tables are sparse: one touch must not cost a huge page. */
    MX_SYSCALL(SYS_madvise, pages, size, MADV_NOHUGEPAGE);
    return (void *)pages;
}

void mx_touch_pages(void *start, size_t size) {
    for (char *at = start; at < (char *)start + size;
         at += MX_SMALL_PAGE - (uintptr_t)at % MX_SMALL_PAGE)
        __atomic_fetch_add((volatile char *)at, 0, __ATOMIC_RELAXED);
}

/* Requeuing no waiters reads the word and does nothing, and every sandbox allows futex calls. */
bool mx_is_readable(uintptr_t address) {
    uintptr_t word = address - address % sizeof(uint32_t);
    long result = MX_SYSCALL(SYS_futex, word, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, word, 0);
    return result == 0 || result == -EAGAIN;
}

size_t mx_read_file(const char *path, void *buffer, size_t size) {
    long file = MX_SYSCALL(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0) return 0;
    long got = MX_SYSCALL(SYS_read, file, buffer, size);
    MX_SYSCALL(SYS_close, file);
    return got < 0 ? 0 : got;
}

bool mx_add_working_directory(struct mx_text *text) {
    char *end = text->bytes + text->length;
    long size = MX_SYSCALL(SYS_getcwd, end, text->size - text->length);
    if (size <= 0 || end[0] != '/') {
        end[0] = '\0';
        return false;
    }
    text->length += size - 1;
    return true;
}
