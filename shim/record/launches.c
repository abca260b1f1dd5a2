#include "shim/record/launches.h"

#include "shim/record/image.h"

#include <string.h>

static struct mx_rec_launch *add(const char *program, uint32_t pid, uint64_t at_ns) {
    struct mx_rec_header *header = mx_image.header;
    if (pid != header->pid) mx_fetch_or(&header->flags, MX_REC_SPAWNED, relaxed);
    struct mx_rec_launch *launch = mx_table_at(MX_REC_LAUNCHES, mx_table_take(MX_REC_LAUNCHES));
    if (!launch) {
        mx_image_drop(MX_REC_DROP_LAUNCH);
        return NULL;
    }
    launch->pid = pid;
    launch->at_ns = at_ns;
    /* A bad pointer is for the kernel to refuse. */
    if (program && mx_is_readable((uintptr_t)program)) {
        const char *slash = strrchr(program, '/');
        mx_text_copy(launch->name, sizeof launch->name, slash ? slash + 1 : program);
    }
    mx_store(&launch->live, 1, release);
    return launch;
}

struct mx_rec_launch *mx_launch_here(const char *program) {
    return mx_image.is_open ? add(program, MX_SYSCALL(SYS_getpid, 0), mx_now_ns()) : NULL;
}

void mx_launch_failed(struct mx_rec_launch *launch) {
    if (launch) mx_store(&launch->live, 0, relaxed);
}

void mx_launch_spawned(const char *program, uint32_t pid, uint64_t at_ns) {
    if (mx_image.is_open) add(program, pid, at_ns);
}
