#include "shim/shake/log.h"

#include "shim/base/process.h"
#include "shim/identity/catalog.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static struct mx_shake_log *shared;

void mx_shake_log_start(const char *path) {
    long file = path ? MX_SYSCALL(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NOFOLLOW) : -1;
    if (file < 0) return;
    if (MX_SYSCALL(SYS_lseek, file, 0, SEEK_END) == sizeof *shared) {
        long pages =
            MX_SYSCALL(SYS_mmap, 0, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        if (pages > 0) shared = (struct mx_shake_log *)pages;
    }
    MX_SYSCALL(SYS_close, file);
}

static void cover(struct mx_shake_span *span, uint64_t from_ns, uint64_t to_ns) {
    uint64_t until_ns = mx_load(&span->until_ns, relaxed);
    while (until_ns < to_ns && !mx_cas(&span->until_ns, &until_ns, to_ns, relaxed, relaxed))
        continue;
    if (until_ns < to_ns)
        mx_fetch_add(&span->total_ns, to_ns - (until_ns > from_ns ? until_ns : from_ns), relaxed);
}

bool mx_shake_log_meeting(uint64_t now_ns, uint64_t length_ns, uint64_t most_ns) {
    static struct mx_shake_span own;
    struct mx_shake_span *meetings = shared ? &shared->meetings : &own;
    if (mx_load(&meetings->total_ns, relaxed) > most_ns) return false;
    cover(meetings, now_ns, now_ns + length_ns);
    return true;
}

struct slot {
    uint32_t index; /* 0 if there is no room */
    bool is_new;    /* so the caller must fill it in */
};

static struct slot claim(uint64_t *keys, uint32_t slots, uint64_t key) {
    enum { PROBES = 48 };
    for (uint64_t hash = mx_mix(0, key) >> 8, end = hash + PROBES; hash < end; hash++) {
        uint32_t index = 1 + hash % (slots - 1);
        uint64_t found = mx_load(&keys[index], relaxed);
        bool is_new = !found && mx_cas(&keys[index], &found, key, relaxed, relaxed);
        if (is_new || found == key) return (struct slot){index, is_new};
    }
    return (struct slot){0};
}

/* Each process numbers its modules in its own way, so the log has numbers of its own. */
static uint64_t copy_place(uint64_t place) {
    if (!mx_rec_place_module(place)) return place;
    const struct mx_rec_module *module = mx_catalog_module(mx_rec_place_module(place));
    struct slot slot = claim(shared->module_keys, MX_SHAKE_LOG_MODULES,
                             mx_mix_bytes(0, module->path, strlen(module->path)) | 1);
    if (slot.is_new) {
        shared->modules[slot.index] = *module;
        mx_store(&shared->modules[slot.index].live, 1, release);
    }
    return (uint64_t)slot.index << MX_REC_PLACE_BITS | mx_rec_place_address(place);
}

static uint32_t copy_stack(uint32_t point, uint32_t number) {
    struct slot slot = claim(shared->stack_keys, MX_SHAKE_LOG_STACKS, point / MX_SHAKE_PHASES);
    if (!slot.is_new) return slot.index;
    const struct mx_rec_stack *stack = mx_catalog_stack(number);
    struct mx_rec_stack *copy = &shared->stacks[slot.index];
    for (uint32_t i = 0; i < stack->depth; i++) copy->frames[i] = copy_place(stack->frames[i]);
    copy->depth = stack->depth;
    copy->ending = stack->ending;
    mx_store(&copy->live, 1, release);
    return slot.index;
}

/* Once a program has had many threads, the later ones share a row, to leave room for new points. */
static struct slot row_of(const struct mx_shake_moment *moment) {
    enum { THREADS_WITH_ROWS = 256 };
    uint32_t thread = moment->thread < THREADS_WITH_ROWS ? moment->thread : MX_SHAKE_ANY_THREAD;
    return claim(shared->row_keys, MX_SHAKE_LOG_ROWS, mx_shake_key(moment->point, thread));
}

void mx_shake_log_pause(const struct mx_shake_moment *moment, uint32_t stack, uint64_t length_ns) {
    if (!shared) return;
    uint64_t now_ns = mx_now_ns();
    mx_fetch_add(&shared->pauses, 1, relaxed);
    cover(&shared->paused, now_ns, now_ns + length_ns);
    struct slot slot = row_of(moment);
    struct mx_shake_row *row = &shared->rows[slot.index];
    mx_fetch_add(&row->count, 1, relaxed);
    mx_raise(&row->longest_ns, length_ns, relaxed);
    if (!slot.is_new) return;
    row->call = moment->call;
    row->pid = MX_SYSCALL(SYS_getpid, 0);
    row->tid = mx_self.tid;
    row->first_ns = now_ns;
    row->stack = copy_stack(moment->point, stack);
}

void mx_shake_log_length(const struct mx_shake_moment *moment, uint64_t length_ns) {
    if (!shared) return;
    uint64_t now_ns = mx_now_ns();
    cover(&shared->paused, now_ns - length_ns, now_ns);
    mx_raise(&shared->rows[row_of(moment).index].longest_ns, length_ns, relaxed);
}
