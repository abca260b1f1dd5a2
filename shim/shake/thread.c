#include "shim/shake/thread.h"

#include "shim/base/process.h"

#include <sys/mman.h>

_Thread_local struct mx_shake_thread mx_shake_self;

/* Shared with forked children, which would otherwise all make the same pauses. */
static uint32_t *latest_number;
static uint32_t running; /* announced, and not yet freed */

bool mx_shake_threads_start(void) {
    long page = MX_SYSCALL(SYS_mmap, 0, sizeof *latest_number, PROT_READ | PROT_WRITE,
                           MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    latest_number = (uint32_t *)page;
    return page > 0;
}

static uint32_t next_number(void) { return mx_fetch_add(latest_number, 1, relaxed) + 1; }

void mx_shake_thread_adopt(void) {
    struct mx_shake_thread *self = &mx_shake_self;
    bool is_first = mx_self.tid == MX_SYSCALL(SYS_getpid, 0), was_forked = mx_self.epoch > 1;
    self->epoch = mx_self.epoch;
    self->number = is_first && !was_forked ? 0 : next_number();
    if (!is_first) return;
    if (was_forked) mx_shake_clear_seats();
    mx_store(&running, 0, relaxed);
    if (!self->memory) self->memory = mx_fresh_pages(NULL, sizeof *self->memory);
}

struct mx_shake_memory *mx_shake_thread_announce(void) {
    struct mx_shake_memory *memory = mx_fresh_pages(NULL, sizeof *memory);
    if (!memory) return NULL;
    memory->number = next_number();
    mx_fetch_add(&running, 1, relaxed);
    return memory;
}

void mx_shake_thread_take_over(struct mx_shake_memory *memory) {
    mx_shake_self.number = memory->number;
    mx_shake_self.epoch = mx_self.epoch;
    mx_shake_self.memory = memory;
}

void mx_shake_thread_free(struct mx_shake_memory *memory) {
    if (mx_shake_self.memory == memory) mx_shake_self.memory = NULL;
    mx_signal_fence(seq_cst); /* a signal handler must not find it after this */
    if (memory->seat) mx_shake_leave(memory->seat);
    MX_SYSCALL(SYS_munmap, memory, sizeof *memory);
    mx_fetch_sub(&running, 1, relaxed);
}

bool mx_shake_has_other_threads(void) { return mx_load(&running, relaxed) != 0; }
