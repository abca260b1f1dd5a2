#include "shim/record/inheritance.h"

#include "shim/identity/catalog.h"
#include "shim/record/copies.h"
#include "shim/record/threads.h"

#include <string.h>

enum { MOST_HOLDS = 64 };

/* Threads that fork at once write much the same here. A child uses only what is below `count`. */
static struct mx_rec_inherited holds[MOST_HOLDS];
static uint32_t count, forking_tid;

/* If not, the image is still that of this process's own parent, and so is the list. */
static bool has_own_image(void) {
    return mx_image.is_open && mx_load(&mx_fork_page.epoch, acquire) != 0;
}

static uint32_t copy_holds(const struct mx_rec_thread *thread, uint32_t copied) {
    for (uint32_t i = 0; i < thread->hold_count && i < MX_REC_NEAR_HOLDS && copied < MOST_HOLDS;
         i++) {
        struct mx_rec_hold hold = thread->holds[i];
        const struct mx_group *group = hold.address ? mx_catalog_group(hold.group) : NULL;
        if (!group || group->description.flags & MX_REC_PSHARED) continue;
        holds[copied] = (struct mx_rec_inherited){.tid = thread->tid, .hold = hold};
        memcpy(holds[copied++].thread_name, thread->name, sizeof thread->name);
    }
    return copied;
}

static void before_fork(void) {
    if (!has_own_image()) return;
    uint32_t own = mx_me.epoch == mx_fork_page.epoch ? mx_me.number : 0, copied = 0;
    for (uint32_t number = mx_table_end(MX_REC_THREADS); number-- > 0;) {
        const struct mx_rec_thread *thread = number == own ? NULL : mx_thread_record(number);
        if (thread && mx_load(&thread->live, acquire)) copied = copy_holds(thread, copied);
    }
    mx_store(&count, copied, relaxed);
    mx_store(&forking_tid, own ? mx_self.tid : 0, relaxed);
}

/* A later fork may run no handlers. */
static void after_fork_in_parent(void) {
    if (!has_own_image()) return;
    mx_store(&count, 0, relaxed);
    mx_store(&forking_tid, 0, relaxed);
}

void mx_inheritance_start(void) { pthread_atfork(before_fork, after_fork_in_parent, NULL); }

void mx_inheritance_record(void) {
    mx_image.header->forked_by_tid = forking_tid;
    for (uint32_t i = 0; i < count; i++) {
        const struct mx_rec_hold *hold = &holds[i].hold;
        struct mx_rec_inherited *record =
            mx_table_at(MX_REC_INHERITED, mx_table_take(MX_REC_INHERITED));
        if (!record || !mx_copy_group(hold->group)) continue;
        if (mx_catalog_stack(hold->stack)) mx_copy_stack(hold->stack);
        *record = holds[i];
        mx_store(&record->live, 1, release);
    }
    count = forking_tid = 0;
}
