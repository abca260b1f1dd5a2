#include "shim/record/launches.h"

#include "shim/record/image.h"
#include "shim/record/volume.h"

#include <string.h>

enum { REUSE_TRIES = 8 };

static struct mx_rec_launch *claim(uint32_t number, uint32_t pid) {
    struct mx_rec_launch *launch = number ? mx_table_locate(MX_REC_LAUNCHES, number) : NULL;
    uint32_t unused = 0;
    /* Pairs with the store that gives it up. */
    return launch && mx_cas(&launch->pid, &unused, pid, acquire, relaxed) ? launch : NULL;
}

/* A record whose pid is 0 is unused. A launcher frees those whose programs it has accounted for. */
static struct mx_rec_launch *take(uint32_t pid) {
    struct mx_rec_launch *launch = NULL;
    uint32_t end = mx_table_end(MX_REC_LAUNCHES), *cursor = &mx_volume_host()->launch_cursor;
    for (unsigned i = 0; end && !launch && i < REUSE_TRIES; i++)
        launch = claim(mx_fetch_add(cursor, 1, relaxed) % end, pid);
    for (uint32_t number; !launch && (number = mx_table_take(MX_REC_LAUNCHES));)
        launch = claim(number, pid);
    return launch;
}

static struct mx_rec_launch *add(const char *program, uint32_t pid, uint64_t at_ns) {
    struct mx_rec_header *host = mx_volume_host();
    if (pid != host->pid) mx_fetch_or(&host->flags, MX_REC_SPAWNED, relaxed);
    struct mx_rec_launch *launch = take(pid);
    if (!launch) {
        mx_image_drop_in_host(MX_REC_DROP_LAUNCH);
        return NULL;
    }
    memset(launch->name, 0, sizeof launch->name);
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
    if (!launch) return;
    mx_store(&launch->live, 0, relaxed);
    mx_store(&launch->pid, 0, release);
}

void mx_launch_spawned(const char *program, uint32_t pid, uint64_t at_ns) {
    if (mx_image.is_open) add(program, pid, at_ns);
}
